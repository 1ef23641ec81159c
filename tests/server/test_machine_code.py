"""What the compiler made of the server, where no reply would show a difference."""
import re
import subprocess

from support.process import BUILD


def test_no_prefetching_function_is_optimised_away():
    listing = subprocess.run(["objdump", "-d", "--no-show-raw-insn", BUILD / "duokv-server"],
                             capture_output=True, text=True, check=True).stdout
    bodies = re.findall(r"^\w+ <([\w.]*prefetch[\w.]*)>:\n((?:.+\n)+)", listing, re.MULTILINE)
    assert bodies
    fetches_or_calls = re.compile(r"\t(prefetch|prfm|call|jmp|bl?\t)")
    assert [name for name, body in bodies if not fetches_or_calls.search(body)] == []
