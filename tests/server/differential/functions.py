"""FUNCTION and FCALL."""
from . import Check, key, maybe, spoil

STEPS = 1500

BODIES = ["return {keys, args}", "return redis.call('incr', keys[1])", "error('x')", "return KEYS",
          "return redis.register_function", "loader.register_function('x', type)"]
FLAGS = ["", "'no-writes'", "'allow-oom', 'allow-stale'", "'NO-CLUSTER'"]
BAD_HEADERS = ["", "#!lua", "#!js name=a", "#!lua name=a name=b", "#!lua name=a-b", "#!lua x=y"]
BAD_LINES = ["x x", "x = 1", "redis.call('ping')", "return math", "redis.register_function()",
             "redis.register_function('f')", "redis.register_function('f', 1)",
             "redis.register_function({}, 1)", "redis.register_function('', function() end)",
             "redis.register_function{function_name='f'}", "redis.register_function{callback=1}",
             "redis.register_function{flags={'x'}}", "redis.register_function{flags=1}",
             "redis.register_function{description={}}", "redis.register_function{x=1}"]


def registration(rng, name):
    description = rng.choice(["", "description='d',"])
    return (f"redis.register_function{{function_name='{name}', {description} "
            f"flags={{{rng.choice(FLAGS)}}}, "
            f"callback=function(keys, args) {rng.choice(BODIES)} end}}")


def library(rng):
    """It has at most one name that another library may have taken, since Redis names any one."""
    name = rng.choice("abc")
    header = rng.choice(BAD_HEADERS) if rng.random() < 0.1 else f"#!lua name={name}"
    functions = maybe(rng, rng.choice("fg"), chance=0.8) + maybe(rng, name, chance=0.6)
    return "\n".join([header, "local loader = redis", *(registration(rng, f) for f in functions),
                      *maybe(rng, rng.choice(BAD_LINES), chance=0.2)])


def in_order(libraries):
    def sort_functions(described):
        at = b"functions" if isinstance(described, dict) else 5
        described[at].sort(key=repr)
        return described
    return sorted(map(sort_functions, libraries), key=repr)


def command(rng):
    if rng.random() < 0.1:
        options = maybe(rng, "WITHCODE") + maybe(rng, "LIBRARYNAME", rng.choice(["A*", "[bc]"]))
        return Check(["FUNCTION", "LIST", *options, *maybe(rng, "libraryname", chance=0.1)],
                     in_order)
    call = [rng.choice(["FCALL", "FCALL_RO"]), rng.choice("abfgF"), 1, key(rng), "x"]
    load = ["FUNCTION", "LOAD", *maybe(rng, "REPLACE", chance=0.7), library(rng)]
    rare = [["FUNCTION", "DELETE", rng.choice("abcA")], ["FUNCTION", "FLUSH", *maybe(rng, "SYNC")],
            ["FUNCTION", "STATS"], ["FUNCTION", "KILL"], ["FUNCTION", "RESTORE", "x", "FLUSH"]]
    rare.append(["FUNCTION", "LOAD", "x", "y"])
    return load if rng.random() < 0.4 else spoil(rng, rng.choice([call, call, rng.choice(rare)]))
