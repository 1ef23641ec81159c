import assert from "node:assert/strict";
import { once } from "node:events";
import Redis from "ioredis";

const redis = new Redis({ host: "127.0.0.1", port: Number(process.argv[2]), db: 3 });
const subscriber = redis.duplicate();

// A pipeline, and a scan that finds every key of it.
const keys = Array.from({ length: 1000 }, (_, n) => `key:${n}`);
await redis.pipeline(keys.map((key) => ["set", key, key, "EX", 1000])).exec();
assert.deepEqual(await redis.mget(keys), keys);
const scanned = new Set();
for await (const batch of redis.scanStream({ match: "key:*" })) {
  for (const key of batch) scanned.add(key);
}
assert.deepEqual(scanned, new Set(keys));

// A transaction.
assert.deepEqual(await redis.multi().hset("h", { a: "1" }).hgetall("h").exec(), [
  [null, 1],
  [null, { a: "1" }],
]);

// A script, which the client must send again once the server has forgotten it.
redis.defineCommand("add", { numberOfKeys: 1, lua: "return redis.call('incrby', KEYS[1], ARGV[1])" });
assert.equal(await redis.add("n", 2), 2);
await redis.script("FLUSH");
assert.equal(await redis.add("n", 3), 5);

// A blocking pop.
const popped = subscriber.blpop("queue", 60);
await redis.rpush("queue", "job");
assert.deepEqual(await popped, ["queue", "job"]);

// Pub/sub.
await subscriber.subscribe("news");
const heard = once(subscriber, "message");
assert.equal(await redis.publish("news", "hello"), 1);
assert.deepEqual(await heard, ["news", "hello"]);

await Promise.all([redis.quit(), subscriber.quit()]);
