#include "server/process/daemon.h"

#include "server/process/log.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static int to_parent = -1;

static int await_child(pid_t child, int from_child) {
    char byte;
    if (TEMP_FAILURE_RETRY(read(from_child, &byte, 1)) == 1) return EXIT_SUCCESS;
    int status;
    bool exited = TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) == child && WIFEXITED(status);
    return exited ? WEXITSTATUS(status) : EXIT_FAILURE;
}

bool daemon_fork(void) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) return false;
    pid_t child = fork();
    if (child < 0) return false;
    (void)close(ends[child ? 1 : 0]);
    if (child) _exit(await_child(child, ends[0]));
    to_parent = ends[1];
    return setsid() >= 0;
}

void daemon_detach(void) {
    if (to_parent < 0) return;
    int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (nothing < 0 || dup2(nothing, fd) < 0)
            log_warning("Cannot let go of the terminal: %s", strerror(errno));
    if (nothing >= 0) (void)close(nothing);
    if (write(to_parent, "", 1) != 1) log_verbose("The process that started the server is gone");
    (void)close(to_parent);
    to_parent = -1;
}
