"""Random rules for two users, judged by DRYRUN and GETUSER."""
from . import Check, maybe

STEPS = 3000

LOGIN_RULES = ["on", "on", "off", "nopass", "resetpass", ">one", ">two", "<one", "reset",
               "clearselectors", "#" + "ab" * 32, "!" + "ab" * 32, "#AB", "skip-sanitize-payload"]
RIGHTS = ["+@all", "-@all", "allcommands", "+@read", "-@read", "+@write", "-@write", "+@fast",
          "-@slow", "+@pubsub", "+@connection", "-@dangerous", "+@keyspace", "+get", "-GET", "+set",
          "+client", "-client", "+client|id", "-client|getname", "+select|1", "+select|2",
          "-select", "+debug|nosuch",
          "allkeys", "resetkeys", "resetkeys", "~a*", "%R~b*", "%W~b*", "%w~c?", "%RW~d", "%R~*",
          "allchannels", "resetchannels", "resetchannels", "&a*", "&b", "&c?"]
WRONG_RULES = ["+nosuch", "-@nosuch", "+get|", "-select|1", "+client|nosuch", "+client|id|x", "%~a",
               "%X~a", "%RR~a", "~a b", "&a b", "(+get", "(on)", "", "what"]


def rule(rng):
    kind = rng.random()
    if kind < 0.1:
        return "(" + " ".join(rng.sample(RIGHTS, 3)) + ")"
    return rng.choice(WRONG_RULES if kind < 0.14 else LOGIN_RULES if kind < 0.35 else RIGHTS)


def request(rng):
    a, b = (rng.choice(["a1", "b", "b1", "c1", "d", "a*", "c?"]) for _ in range(2))
    return rng.choice([
        ["GET", a], ["SET", a, 1], ["SET", a, 1, "GET"], ["STRLEN", a], ["MGET", a, b],
        ["INCR", a], ["DEL", a, b], ["COPY", a, b], ["RENAME", a, b], ["EXISTS", a], ["GETDEL", a],
        ["PUBLISH", a, b], ["SPUBLISH", a, b], ["SUBSCRIBE", a, b], ["PSUBSCRIBE", a],
        ["SSUBSCRIBE", a], ["UNSUBSCRIBE", a], ["SELECT", rng.randrange(3)], ["CLIENT", "ID"],
        ["CLIENT", "GETNAME"], ["CLIENT", "LIST"], ["FLUSHALL"], ["AUTH", "x"], ["NOSUCH"], ["GET"],
    ])


def without_command_rules(reply):
    """Redis recomputes them from their effect, which DRYRUN compares."""
    if isinstance(reply, dict):
        return {name: without_command_rules(value) for name, value in reply.items()}
    if isinstance(reply, list):
        return type(reply)(without_command_rules(element) for element in reply)
    return b"" if isinstance(reply, bytes) and reply[1:5] == b"@all" else reply


def command(rng):
    user = rng.choice(["ann", "bob"])
    kind = rng.random()
    if kind < 0.2:
        return ["ACL", "SETUSER", user, *(rule(rng) for _ in range(rng.randint(0, 4)))]
    if kind < 0.8:
        return ["ACL", "DRYRUN", user, *request(rng)]
    if kind < 0.9:
        return Check(["ACL", "GETUSER", user], without_command_rules)
    return rng.choice([
        ["ACL", "USERS"], ["ACL", "WHOAMI"], ["ACL", "CAT"], ["ACL", "LOAD"], ["ACL", "SAVE"],
        ["ACL", "DELUSER", "nobody", *maybe(rng, user, chance=0.2), *maybe(rng, "default")],
        ["AUTH", "nobody", "one"], ["AUTH", "one"], ["ACL", "LOG", "RESET"],
        ["ACL", "GENPASS", rng.choice([0, 4097, "x"])], ["ACL", "CAT", "nosuch"],
    ])
