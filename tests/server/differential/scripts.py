"""EVAL: conversions, error texts, the sandbox and the libraries."""
import hashlib

from . import key, spoil

STEPS = 3000

SCRIPTS = r"""
return {KEYS, ARGV, #KEYS}
return {1, 2.9, -2.9, 'x', true, false, {}, {{3}}, nil, 4}
return {{ok='a\r\nb'}, {err='A b'}, {err=1}, {ok=1}, {double=0.1}, {double='x'}, type}
return {{big_number='1\n2'}, {map={a={set={b=1}}}}, {verbatim_string={format='md', string='x'}}}
redis.setresp(3) return {true, false}
redis.setresp(3) return {redis.call('get', 'none') == nil, redis.call('mget', 'k0', 'k1')}
return {redis.call('get', 'none') == false, redis.call('ping').ok}
return redis.call('set', KEYS[1], ARGV[1])
return redis.pcall('get', KEYS[1])
return redis.call(unpack(ARGV))
return redis.pcall('incrby', KEYS[1], ARGV[1])
return {pcall(redis.call, 'incrby', 'k0', 'x')}
redis.call('select', 1) return redis.call('incr', 'elsewhere')
return {redis.call('echo', 1e17), redis.call('echo', 0.1), redis.call('echo', 2^53)}
return redis.call('mget', ('k1'):byte(1, 2), unpack({('x'):rep(40):byte(1, -1)}))
return redis.call('get')
return redis.call('get', {})
return redis.call('eval', 'return 1', 0)
return redis.error_reply(ARGV[1])
return redis.error_reply('-CODE and text\r\n')
return redis.status_reply(ARGV[1])
return redis.sha1hex(ARGV[1])
return redis.setresp(ARGV[1])
return redis.set_repl(9)
return redis.log(9, 'x')
return {redis.REDIS_VERSION, redis.REDIS_VERSION_NUM, redis.replicate_commands(), redis.REPL_ALL}
return {redis.acl_check_cmd('get', 'k'), pcall(redis.acl_check_cmd, 'nosuch')}
error('x')
error({err='CODE text'})
error()
local function f() return 1 + f() end return f()
return (
return os
x = 1
redis.call = nil
rawset(_G, 'x', 1)
setmetatable(_G, {})
table.insert(math, 1)
getmetatable('').__index = nil
getmetatable(_G).__index = nil
local r = {} for name in pairs(string) do r[#r + 1] = name end table.sort(r) return r
return loadstring(string.dump(function() end))()
return loadstring('return ...')(7)
local parts = {'8', 'return '} return load(function() return table.remove(parts) end)()
return {xpcall(function() error('x') end, function(e) return e .. '!' end)}
return coroutine.wrap(function() coroutine.yield(redis.call('ping')) end)()
return {unpack({1}, 0, 2147483647)}
math.randomseed(#ARGV) return {math.random(1e9), math.random(-5, 5), tostring(math.random())}
return math.random(0)
return {bit.tohex(65535, -2147483648), bit.tohex(255, 2), bit.bxor(5, 3)}
return cjson.encode({1.5, 'a/b\n', {}, {x=cjson.null}, 2^53})
return cjson.encode(cjson.decode('{"a":[1,null,"\\u00e9"]}'))
return cjson.decode(ARGV[1])
local t = {} t[1] = t return cjson.encode(t)
local t = {} t.x = t return cmsgpack.pack(t)
return cmsgpack.pack(1, -200, 1.5, 0.1, 2^53, 2^63, 1/0, nil, true, {1, nil, 3}, ('x'):rep(40))
return cjson.encode({cmsgpack.unpack(cmsgpack.pack({a={1, 2.5}, b=false, c='x'}, -7))})
return {cmsgpack.unpack_limit('\1\2\3', #KEYS, #ARGV)}
return {cmsgpack.unpack_one('\146\1\2\146\1', #KEYS * 3)}
return cmsgpack.unpack('\196\1a')
return struct.pack("q")
#!lua flags=no-writes|return redis.call('del', 'k0')
#!lua flags=allow-oom,no-cluster|return redis.call('del', 'k0')
#!lua flags=nosuch|return 1
#!lua x=y|return 1
#!js|return 1
#!lua
""".strip().split("\n")

PATTERN_PARTS = ["a", "b", ".", "%a", "%D", "%s", "%w", "%z", "%.", "[ab]", "[^a]", "[a-c]", "[]a]",
                 "[%d-]", "*", "+", "-", "?", "(", ")", "()", "(a*)", "(.)", "%1", "%b()", "%f[%w]",
                 "^", "$", "[", "%", "\0"]
SEARCHES = [
    "return {string.find(ARGV[1], ARGV[2], ARGV[4])}",
    "return {string.find(ARGV[1], ARGV[2], ARGV[4], true)}",
    "return {string.match(ARGV[1], ARGV[2], ARGV[4])}",
    "return {string.gsub(ARGV[1], ARGV[2], ARGV[3])}",
    "return {string.gsub(ARGV[1], ARGV[2], {a='1', b=false}, ARGV[4])}",
    "return {string.gsub(ARGV[1], ARGV[2], function(a, b) return b end)}",
    "local r = {} for a, b in string.gmatch(ARGV[1], ARGV[2]) do r[#r + 1] = {a, b} end return r",
]
LAYOUT_PARTS = ["<", ">", "!", "!4", " ", "x", "b", "B", "h", "H", "i", "I3", "I9", "l", "f", "d",
                "c2", "Bc0", "s"]
LAYOUTS = [
    "return struct.pack(ARGV[1], 1, -22, 333, '4444', 5.5)",
    "return struct.size(ARGV[1])",
    r"local r = {struct.unpack(ARGV[1], ('\2\200a\0\9'):rep(5))} "
    "for i, v in ipairs(r) do r[i] = tostring(v) end return r",
]


def some(rng, parts, most):
    return "".join(rng.choices(parts, k=rng.randint(0, most)))


def command(rng):
    draw = rng.random()
    if draw < 0.45:
        return ["EVAL", rng.choice(SEARCHES), 0, some(rng, "aaabbc1 ().\0", 10),
                some(rng, PATTERN_PARTS, 4), rng.choice(["", "<%0>", "%1%%", "%2"]),
                rng.choice([1, 1, 2, 0, -2, 99])]
    if draw < 0.55:
        return ["EVAL", rng.choice(LAYOUTS), 0, some(rng, LAYOUT_PARTS, 4)]
    script = rng.choice(SCRIPTS).replace("|", "\n")
    sha = hashlib.sha1(script.encode()).hexdigest()
    keys = [key(rng) for _ in range(rng.randrange(3))]
    rest = [len(keys), *keys, *rng.choice([[], [3], ["x"], ["get", "k0"], ["[1]"]])]
    if draw < 0.85:
        return [rng.choice(["EVAL", "EVAL", "EVAL_RO"]), script, *rest]
    if draw < 0.86:
        return spoil(rng, ["SCRIPT", "FLUSH", "ASYNC"], chance=0.5)
    return spoil(rng, rng.choice([
        ["EVALSHA", sha, *rest], ["EVALSHA_RO", sha, *rest], ["SCRIPT", "LOAD", script],
        ["SCRIPT", "EXISTS", sha.upper(), "x"], ["SCRIPT", "KILL"], ["GET", "elsewhere"]]))
