"""What `make install` and `make deb` deliver works once the checkout is gone."""
import re
import shutil

import pytest

from shell import files_in, run, serving


def test_the_server_runs_scripts_and_keeps_its_data(installed, tmp_path):
    script = "return redis.call('SET', KEYS[1], cjson.encode({bit.bor(1, 2), #cmsgpack.pack(1)}))"
    with serving(installed.prefix / "bin", tmp_path, installed.etc / "duokv/duokv.conf") as server:
        assert server.connect()("EVAL", script, 1, "k") == "OK"
        assert server.restart().connect()("GET", "k") == b"[3,1]"


@pytest.mark.parametrize("tool", ["duokv-bench", "duokv-lab"])
def test_the_tools_start(installed, tool):
    assert f"Usage: {tool}" in run(installed.prefix / "bin" / tool, "--help")


def test_the_man_page_renders_cleanly(installed):
    page = run("man", "--warnings", "-M", installed.prefix / "share/man", "duokv-server",
               env={"MANWIDTH": "400"})  # room for the scratch folder's path, however long
    assert "/etc/duokv/duokv.conf" in page and "warning" not in page and "@" not in page


def test_the_manual_comes_with_what_it_links_to(installed):
    folder = installed.prefix / "share/doc/duokv"
    links = {link for page in folder.glob("*.md")
             for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())}
    assert "conf/sentinel.conf" in links and links <= files_in(folder)


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_the_embedding_example_runs(installed, tmp_path, compiler):
    page = (installed.prefix / "share/doc/duokv/library.md").read_text()
    source, command = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    assert len(source.splitlines()) <= 10
    (tmp_path / "example.c").write_text(source)
    command = command.replace("cc ", f"{compiler} -std=c11 -Wall -Wextra -Werror -fno-lto ", 1)
    command = command.replace("pkg-config", "pkg-config --define-prefix")
    env = {"PKG_CONFIG_LIBDIR": str(installed.prefix / "lib/pkgconfig")}
    assert run("sh", "-c", command, cwd=tmp_path, env=env) == "hello\n"


def test_the_whole_library_links_into_a_shared_object(delivered, tmp_path):
    include = delivered.prefix / "include/duostore"
    (tmp_path / "all.c").write_text("".join(f'#include "{name}"\n' for name in files_in(include)))
    run("gcc", "-shared", "-fPIC", "-I", include, "all.c", "-Wl,--no-undefined,--whole-archive",
        delivered.prefix / "lib/libduostore.a", "-Wl,--no-whole-archive", "-lm", cwd=tmp_path)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_the_unit_is_valid_and_confined(delivered):
    unit = delivered.prefix / "lib/systemd/system/duokv.service"
    assert "duokv" not in run("systemd-analyze", "verify", "--man=no", unit)
    run("systemd-analyze", "security", "--offline=yes", "--threshold=15", unit)


def test_logrotate_accepts_its_file(delivered, tmp_path):
    rules = (delivered.prefix / "etc/logrotate.d/duokv").read_text()
    rules = rules.replace("/var/log/duokv", str(tmp_path)).replace("su duokv duokv", "")
    (tmp_path / "rules").write_text(rules)
    (tmp_path / "rules").chmod(0o644)
    (tmp_path / "duokv.log").write_text("line\n")
    assert run("/usr/sbin/logrotate", "--force", "--state=state", "rules", cwd=tmp_path) == ""
    assert (tmp_path / "duokv.log.1").read_text() == "line\n"


def test_the_package_names_its_libraries_and_config_files(delivered):
    depends = run("dpkg-deb", "--field", delivered.deb, "Depends")
    for library in ("libc6", "libevent-core", "libssl", "liblua5.1", "lua-cjson", "lua-bitop"):
        assert library in depends
    assert run("dpkg-deb", "--info", delivered.deb, "conffiles").split() == [
        "/etc/duokv/duokv.conf", "/etc/logrotate.d/duokv"]


def test_every_file_has_a_name_of_our_own(delivered):
    for name in delivered.staged | files_in(delivered.unpacked):
        assert re.search("duokv|duostore", name), name


def test_uninstall_leaves_only_an_edited_config_file(delivered):
    config = "usr/local/etc/duokv/duokv.conf"
    assert "usr/local/bin/duokv-server" in delivered.staged
    assert files_in(delivered.uninstalled) == {config}
    assert (delivered.uninstalled / config).read_text() == "port 7000\n"


def test_building_changes_nothing_in_the_checkout(delivered):
    assert delivered.changes == ""
