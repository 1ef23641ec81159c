"""The Makefile with other compilers, flags and machines."""
import pytest

from shell import copy_tree, make, run, serving


@pytest.fixture
def tree(tmp_path):
    return copy_tree(tmp_path / "tree")


def test_clang_builds_everything_without_a_warning(tree, tmp_path):
    programs = [f"build/duokv-{name}" for name in ("server", "bench", "lab")]
    assert "warning" not in make(tree, "CC=clang", "CFLAGS=-O0 -g0", *programs)
    with serving(tree / "build", tmp_path / "data") as server:
        assert server.connect()("EVAL", "return redis.call('INCR', 'n')", 0) == 1


def test_the_backends_pass_without_simd(tree):
    suite = "build/portable/tests/unit/test_backends"
    make(tree, "VARIANT=portable", suite)
    assert "pmovmskb" not in run("objdump", "-d", *tree.glob("build/*/obj/store/backends/*.o"))
    assert "PASSED" in run(tree / suite)


def test_objects_are_reused_only_with_the_same_compiler_and_flags(tree):
    def compiles(*args):
        return "  CC " in make(tree, "build/obj/store/lock.o", *args)

    for args in (["CC=gcc"], ["CC=clang"], ["CPPFLAGS=-DNAME='\"a b\"'"], ["LDFLAGS=-s"], []):
        assert compiles(*args) and not compiles(*args), args
    make(tree, "VARIANT=debug", "build/debug/obj/store/lock.o")
    assert not compiles()


def test_missing_libraries_are_named_before_anything_is_compiled(tree):
    output = make(tree, env={"PKG_CONFIG_LIBDIR": str(tree), "PKG_CONFIG_PATH": ""}, fails=True)
    assert "libevent_core" in output and "libevent-dev" in output and "  CC " not in output


def test_a_mistyped_variant_or_a_relative_prefix_is_refused(tree):
    assert "Unknown VARIANT" in make(tree, "VARIANT=assan", fails=True)
    assert "must be absolute" in make(tree, "uninstall", "PREFIX=here", fails=True)
