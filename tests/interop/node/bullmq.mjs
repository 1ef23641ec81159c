import assert from "node:assert/strict";
import { FlowProducer, Queue, QueueEvents, Worker } from "bullmq";

const connection = { host: "127.0.0.1", port: Number(process.argv[2]) };
const DELAY_MS = 300;

const jobs = {
  square: (job) => job.data.n ** 2,
  age: (job) => Date.now() - job.timestamp,
  flaky(job) {
    if (job.attemptsMade < 2) throw new Error("not yet");
    return job.attemptsMade;
  },
  sum: async (job) => Object.values(await job.getChildrenValues()).reduce((a, b) => a + b),
};

const queue = new Queue("work", { connection });
const events = new QueueEvents("work", { connection, lastEventId: "0" });
const flows = new FlowProducer({ connection });
const worker = new Worker("work", async (job) => jobs[job.name](job), { connection, concurrency: 4 });
const parts = [worker, events, flows, queue];
for (const part of parts) part.on("error", assert.ifError);
await events.waitUntilReady();
const result = (job) => job.waitUntilFinished(events);

// Many jobs at once.
const numbers = Array.from({ length: 100 }, (_, n) => n);
const squares = await queue.addBulk(numbers.map((n) => ({ name: "square", data: { n } })));
for (const n of numbers) assert.equal(await result(squares[n]), n * n);

// A delayed job waits.
assert.ok((await result(await queue.add("age", {}, { delay: DELAY_MS }))) >= DELAY_MS);

// A failing job is retried, as often as it may be.
const backoff = { type: "fixed", delay: 20 };
assert.equal(await result(await queue.add("flaky", {}, { attempts: 3, backoff })), 2);
await assert.rejects(result(await queue.add("flaky", {}, { attempts: 2, backoff })), /not yet/);

// A parent runs after its children, and sees their results.
const children = [1, 2, 3].map((n) => ({ name: "square", queueName: "work", data: { n } }));
assert.equal(await result((await flows.add({ name: "sum", queueName: "work", children })).job), 14);

assert.deepEqual(await queue.getJobCounts("completed", "failed", "active", "delayed"), {
  completed: 106,
  failed: 1,
  active: 0,
  delayed: 0,
});
await queue.obliterate();
await Promise.all(parts.map((part) => part.close()));
