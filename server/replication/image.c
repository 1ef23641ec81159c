#include "server/replication/image.h"

#include "server/persist/files.h"
#include "store/memory.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

int image_open_file(void) {
    char name[] = "temp-sync-XXXXXX";
    int fd = mkostemp(name, O_CLOEXEC);
    if (fd < 0) return memfd_create("sync", MFD_CLOEXEC);
    if (unlink(name) == 0) return fd;
    file_close(fd);
    return -1;
}

static bool open_sink(Sink *sink) {
    (void)sink;
    return true;
}

static bool write_sink(Sink *sink, Slice bytes) {
    Image *image = (Image *)sink;
    if (!file_write(image->fd, bytes)) return false;
    image->size += bytes.len;
    image->on_progress();
    return true;
}

static bool close_sink(Sink *sink, bool whole) {
    Image *image = (Image *)sink;
    image->state = whole ? IMAGE_WHOLE : IMAGE_BROKEN;
    image->on_progress();
    return true;
}

Image *image_create(void (*on_progress)(void)) {
    int fd = image_open_file();
    if (fd < 0) return NULL;
    Image *image = memory_alloc(sizeof *image);
    *image = (Image){{open_sink, write_sink, close_sink}, fd, on_progress, .holders = 1};
    return image;
}

Image *image_hold(Image *image) {
    image->holders++;
    return image;
}

void image_release(Image *image) {
    if (!image || --image->holders > 0) return;
    file_close(image->fd);
    memory_free(image);
}
