/* An image is the snapshot for a full sync, in a file without a name.
 *
 * Replicas read it while it grows, each at its own pace. So a slow one holds up neither writers,
 * nor other replicas, nor the next snapshot. Functions are thread-safe. */
#pragma once

#include "server/persist/sink.h"

#include <stdatomic.h>
#include <stdint.h>

typedef enum ImageState { IMAGE_GROWING, IMAGE_WHOLE, IMAGE_BROKEN } ImageState;

typedef struct Image {
    Sink sink;
    int fd;
    void (*on_progress)(void); /* runs on the sink's thread */
    _Atomic uint64_t size;     /* final once `state` has changed */
    _Atomic ImageState state;
    atomic_uint holders;
} Image;

/* Opens a file in the data folder, or failing that in memory, which vanishes when it is closed.
 * -1 with errno set. */
int image_open_file(void);

/* The caller holds it. NULL with errno set. */
Image *image_create(void (*on_progress)(void));
Image *image_hold(Image *image);
/* Accepts NULL. */
void image_release(Image *image);
