#include "server/replication/sync.h"

#include "server/persist/background.h"
#include "server/process/log.h"

#include <errno.h>
#include <inttypes.h>

SyncStats sync_stats;

static void wake_followers(void) {
    followers_wake(NULL);
}

static bool is_queued(const Follower *follower) {
    return follower->stage == STAGE_QUEUED && !follower->client->killed;
}

static bool is_anyone_queued(void) {
    FOR_EACH_FOLLOWER (follower)
        if (is_queued(follower)) return true;
    return false;
}

/* The image must show the data as it is now. */
static void begin_copying(Follower *follower, Image *image) {
    if (follower->uses_psync)
        buffer_printf(&follower->greeting, "+FULLRESYNC %s %" PRIu64 "\r\n", history.id.text,
                      backlog_end());
    if (!image || follower->greeting.failed ||
        !(follower->wants_image_only || backlog_open(&follower->reader, backlog_end()))) {
        client_kill(follower->client);
        return;
    }
    follower->image = image_hold(image);
    follower->stage = STAGE_COPYING;
}

static int begin_snapshot(SnapshotJob *job, Worker *worker, Buffer *aux) {
    (void)worker;
    if (!is_anyone_queued()) return ECANCELED;
    Image *image = image_create(wake_followers);
    int error = image ? 0 : errno;
    if (image) job->sink = &image->sink;
    backlog_reselect();
    history_put_fields(aux);
    FOR_EACH_FOLLOWER (follower)
        if (is_queued(follower)) begin_copying(follower, image);
    return error;
}

static void end_snapshot(SnapshotJob *job, Worker *worker, int error) {
    (void)worker;
    Image *image = (Image *)job->sink;
    job->sink = NULL;
    if (error && error != ECANCELED)
        log_warning("The snapshot for a full sync has failed: %s", strerror(error));
    if (error && image) image->state = IMAGE_BROKEN;
    image_release(image);
    wake_followers();
    if (is_anyone_queued()) background_submit(job);
}

static SnapshotJob job = {begin_snapshot, end_snapshot, .format = DATASET_RDB};

/* Without keys it is small enough to write on the spot. */
static void copy_functions(Follower *follower) {
    Image *image = image_create(wake_followers);
    if (image) {
        Encoder encoder = dataset_encoder(DATASET_RDB);
        dataset_put_start(&encoder, follower->client->worker->session, SLICE(""));
        Outlet outlet = dataset_outlet(&image->sink, DATASET_RDB);
        outlet_open(&outlet);
        outlet_write(&outlet, &encoder.bytes);
        if (outlet_close(&outlet) != 0) image->state = IMAGE_BROKEN;
        buffer_free(&encoder.bytes);
    }
    begin_copying(follower, image);
    image_release(image);
}

bool sync_continue(Follower *follower, Slice id, int64_t position) {
    if (follower->wants_image_only || !history_includes(id, position) ||
        !backlog_open(&follower->reader, (uint64_t)position)) {
        sync_stats.not_continued += id.len && id.data[0] != '?';
        return false;
    }
    sync_stats.continued++;
    log_notice("Replica %s:%d continues with a partial resync", follower->address.host,
               (int)follower->address.port);
    if (follower->knows_new_ids)
        buffer_printf(&follower->greeting, "+CONTINUE %s\r\n", history.id.text);
    else
        buffer_append_text(&follower->greeting, "+CONTINUE\r\n");
    follower_enlist(follower, STAGE_STREAMING);
    if (follower->greeting.failed) client_kill(follower->client);
    return true;
}

void sync_in_full(Follower *follower) {
    sync_stats.full++;
    log_notice("Replica %s:%d needs a full sync", follower->address.host,
               (int)follower->address.port);
    if (!backlog_is_on() && !follower->wants_image_only)
        history_adopt(history_random_id(), backlog_end(), 0);
    follower_enlist(follower, STAGE_QUEUED);
    if (follower->wants_no_keys)
        copy_functions(follower);
    else if (job.state == JOB_IDLE)
        background_submit(&job);
}

void sync_abandon(Worker *worker) {
    followers_drop_all();
    background_cancel(&job, worker);
}
