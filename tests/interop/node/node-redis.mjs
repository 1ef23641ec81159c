// In RESP3, with the client-side cache.
import assert from "node:assert/strict";
import { setTimeout } from "node:timers/promises";
import { BasicClientSideCache, createClient } from "redis";

const options = { url: `redis://127.0.0.1:${process.argv[2]}`, RESP: 3 };
const cache = new BasicClientSideCache();
const client = await createClient(options).connect();
const caching = await createClient({ ...options, clientSideCache: cache }).connect();

// Maps, doubles and sets arrive as such.
assert.equal((await client.clientInfo()).resp, 3);
const replies = await client
  .multi()
  .hSet("h", { a: "1" })
  .zAdd("z", { value: "m", score: 1.5 })
  .sAdd("s", "x")
  .exec();
assert.deepEqual(replies, [1, 1, 1]);
assert.deepEqual({ ...(await client.hGetAll("h")) }, { a: "1" });
assert.deepEqual(await client.zRangeWithScores("z", 0, -1), [{ value: "m", score: 1.5 }]);
assert.deepEqual(await client.sMembers("s"), ["x"]);

// A subscribed connection still takes commands.
let hear;
const heard = new Promise((resolve) => (hear = resolve));
await client.subscribe("news", (message) => hear(message));
assert.equal(await client.publish("news", "hello"), 1);
assert.equal(await heard, "hello");

// A cached value is dropped when another client changes it.
await client.set("price", "1");
assert.deepEqual([await caching.get("price"), await caching.get("price")], ["1", "1"]);
assert.equal(cache.stats().hitCount, 1);
await client.set("price", "2");
while ((await caching.get("price")) !== "2") await setTimeout(10);

await Promise.all([client.close(), caching.close()]);
