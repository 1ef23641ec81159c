#include "server/process/supervisor.h"

#include "server/process/log.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static struct sockaddr_un address = {.sun_family = AF_UNIX};
static socklen_t address_len;

void supervisor_find(void) {
    if (process_settings.supervision == SUPERVISED_NO) return;
    const char *path = getenv("NOTIFY_SOCKET");
    if (path && (*path == '/' || *path == '@') && strlen(path) < sizeof address.sun_path) {
        memcpy(address.sun_path, path, strlen(path));
        if (*path == '@') address.sun_path[0] = '\0'; /* an abstract address */
        address_len = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path));
    } else if (process_settings.supervision == SUPERVISED_SYSTEMD) {
        log_warning("supervised is systemd, but NOTIFY_SOCKET names no socket");
    }
}

bool supervisor_is_present(void) {
    return address_len > 0;
}

void supervisor_notify(const char *state) {
    if (!supervisor_is_present()) return;
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0 || TEMP_FAILURE_RETRY(sendto(fd, state, strlen(state), MSG_NOSIGNAL,
                                            (struct sockaddr *)&address, address_len)) < 0)
        log_warning("Cannot notify systemd: %s", strerror(errno));
    if (fd >= 0) (void)close(fd);
}
