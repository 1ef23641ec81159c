"""Seeded random commands, sent to duokv and to real Redis, whose replies must agree.

Each module here is a scenario. It defines `command(rng)`, which returns the next command as a list
of arguments, or as a Check when replies need more than a plain comparison. It may also define
SETTINGS for both servers, and STEPS.
"""
import dataclasses
import typing

BAD_WORDS = ["", "x", "-1", "0", "1", "1.5", "nan", "inf", " 1", "01", "+1", "-0",
             "9223372036854775808", "-9223372036854775809", "NX", b"\x00\xff\r\n"]


@dataclasses.dataclass
class Check:
    """A command whose replies are compared after `normalise`, which never sees an error."""
    args: list
    normalise: typing.Callable


def unordered(args):
    """The reply's elements may come in any order."""
    return Check(args, lambda reply: type(reply)(sorted(reply, key=repr)))


def key(rng):
    return f"k{rng.randrange(6)}"


def maybe(rng, *words, chance=0.3):
    return list(words) if rng.random() < chance else []


def spoil(rng, args, chance=0.12):
    """Now and then drops, adds or replaces an argument."""
    args = list(args)
    if rng.random() < chance:
        at = rng.randint(1, len(args))
        args[at:at + rng.randint(0, 1)] = maybe(rng, rng.choice(BAD_WORDS), chance=0.7)
    return args


def typed(reply):
    """The reply in a form that compares wire types too."""
    if isinstance(reply, dict):
        return "map", {name: typed(value) for name, value in reply.items()}
    if isinstance(reply, list):
        return type(reply).__name__, [typed(element) for element in reply]
    return type(reply).__name__, reply
