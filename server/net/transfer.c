#include "server/net/transfer.h"

#include "server/process/log.h"

#include <errno.h>
#include <liburing.h>

enum { RING_FROM_TRANSFERS = 3, FLAGS = MSG_DONTWAIT | MSG_NOSIGNAL };

static _Thread_local struct io_uring ring;
static _Thread_local enum { RING_UNTRIED, RING_OPEN, RING_REFUSED } ring_state;

/* liburing maps and unmaps past libc. Without this, TSan takes a new ring at a closed one's address
 * for the same memory. */
static Lock mapping;

static bool has_ring(void) {
    if (ring_state == RING_UNTRIED) {
        unsigned flags =
            IORING_SETUP_SUBMIT_ALL | IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN;
        lock_acquire(&mapping);
        bool opened =
            network_settings.uses_io_uring && io_uring_queue_init(TRANSFERS_MAX, &ring, flags) == 0;
        lock_release(&mapping);
        if (!opened) log_verbose("This worker serves without io_uring");
        ring_state = opened ? RING_OPEN : RING_REFUSED;
    }
    return ring_state == RING_OPEN;
}

void transfers_close(void) {
    lock_acquire(&mapping);
    if (ring_state == RING_OPEN) io_uring_queue_exit(&ring);
    lock_release(&mapping);
    ring_state = RING_REFUSED;
}

static void run_one(Transfer *transfer, Direction direction) {
    Client *client = transfer->client;
    const Transport *transport = client->transport;
    if (direction == SEND)
        transfer->result = transport ? transport->write(client, transfer->bytes, transfer->size)
                                     : send(client->fd, transfer->bytes, transfer->size, FLAGS);
    else
        transfer->result = transport ? transport->read(client, transfer->bytes, transfer->size)
                                     : recv(client->fd, transfer->bytes, transfer->size, 0);
    if (transfer->result < 0) transfer->result = -errno;
}

static void queue_one(Transfer *transfer, Direction direction) {
    struct io_uring_sqe *entry = io_uring_get_sqe(&ring);
    if (direction == SEND)
        io_uring_prep_send(entry, transfer->client->fd, transfer->bytes, transfer->size, FLAGS);
    else
        io_uring_prep_recv(entry, transfer->client->fd, transfer->bytes, transfer->size,
                           MSG_DONTWAIT);
    io_uring_sqe_set_data(entry, transfer);
    transfer->result = -EAGAIN;
}

/* MSG_DONTWAIT makes every entry complete as it is submitted. */
static void run_queued(unsigned count) {
    int submitted = io_uring_submit(&ring);
    struct io_uring_cqe *done;
    for (int i = 0; i < submitted; i++) {
        while (io_uring_wait_cqe(&ring, &done) != 0) continue;
        ((Transfer *)io_uring_cqe_get_data(done))->result = done->res;
        io_uring_cqe_seen(&ring, done);
    }
    if (submitted == (int)count) return;
    /* What was not submitted reads as "try again", and will be, the plain way. */
    log_warning("io_uring failed; this worker goes on without it");
    transfers_close();
}

void transfers_run(Transfer *transfers, unsigned count, Direction direction) {
    bool together = count >= RING_FROM_TRANSFERS && has_ring();
    unsigned queued = 0;
    for (Transfer *transfer = transfers; transfer < transfers + count; transfer++) {
        if (together && !transfer->client->transport) {
            queue_one(transfer, direction);
            queued++;
        } else {
            run_one(transfer, direction);
        }
    }
    if (queued) run_queued(queued);
}
