#include "server/replication/feed.h"

#include "server/net/connection.h"
#include "server/process/clock.h"
#include "server/process/log.h"

#include <inttypes.h>
#include <unistd.h>

enum { IMAGE_HELPING_BYTES = 256 * 1024, STREAM_HELPING_BYTES = 4 * 1024 * 1024 };

static const OutputLimit *limit_of(const Follower *follower) {
    return &follower->client->worker->limits.output[CLASS_REPLICA];
}

/* A helping must not itself reach the limits. */
static size_t helping_size(const Follower *follower, size_t most) {
    const OutputLimit *limit = limit_of(follower);
    size_t hard = (size_t)limit->hard_bytes / 2 + 1, soft = (size_t)limit->soft_bytes / 2 + 1;
    if (limit->hard_bytes && hard < most) most = hard;
    return limit->soft_bytes && soft < most ? soft : most;
}

static Buffer *output_of(Follower *follower) {
    Client *client = follower->client;
    connection_prepare_output(client);
    client->output_allowance = SIZE_MAX; /* its acknowledgements must not wait for the output */
    follower->was_fed = true;
    return &client->output;
}

static bool lags_too_far(Follower *follower) {
    const OutputLimit *limit = limit_of(follower);
    uint64_t lag = backlog_end() - follower->reader.position;
    uint64_t hard = limit->hard_bytes ? (uint64_t)limit->hard_bytes : OUTPUT_CEILING_BYTES;
    /* What the backlog keeps anyway costs nothing, and a partial resync may begin that far back. */
    if (lag > hard && lag > backlog_size()) return true;
    if (!limit->soft_bytes || lag < (uint64_t)limit->soft_bytes) {
        follower->over_soft_limit_ms = 0;
        return false;
    }
    int64_t now_ms = clock_monotonic_ms();
    if (!follower->over_soft_limit_ms) follower->over_soft_limit_ms = now_ms;
    return (now_ms - follower->over_soft_limit_ms) / 1000 > limit->soft_seconds;
}

static void send_image_header(Follower *follower) {
    follower->has_image_header = true;
    follower->end_mark = history_random_id();
    if (follower->knows_end_marks)
        buffer_printf(output_of(follower), "$EOF:%s\r\n", follower->end_mark.text);
    else
        buffer_printf(output_of(follower), "$%" PRIu64 "\r\n", (uint64_t)follower->image->size);
}

static void send_image_part(Follower *follower, uint64_t left) {
    Buffer *out = output_of(follower);
    size_t count = helping_size(follower, left < IMAGE_HELPING_BYTES ? left : IMAGE_HELPING_BYTES);
    if (!buffer_reserve(out, count)) return; /* a failed output closes the client */
    ssize_t got =
        pread(follower->image->fd, out->data + out->len, count, (off_t)follower->image_sent);
    if (got <= 0) {
        follower_cut(follower, "its snapshot cannot be read");
        return;
    }
    out->len += (size_t)got;
    follower->image_sent += (uint64_t)got;
}

static void finish_image(Follower *follower) {
    Buffer *out = output_of(follower);
    if (follower->knows_end_marks) buffer_append_text(out, follower->end_mark.text);
    image_release(follower->image);
    follower->image = NULL;
    follower->stage = follower->knows_end_marks ? STAGE_LOADING : STAGE_STREAMING;
    if (follower->wants_image_only) client_close_after_reply(follower->client);
    log_notice("Replica %s:%d has been sent %" PRIu64 " bytes of snapshot", follower->address.host,
               (int)follower->address.port, follower->image_sent);
}

static void send_image(Follower *follower) {
    ImageState state = follower->image->state;
    uint64_t left = follower->image->size - follower->image_sent;
    if (state == IMAGE_BROKEN) {
        follower_cut(follower, "its snapshot has failed");
        return;
    }
    if (state == IMAGE_GROWING && !follower->knows_end_marks) return; /* the length comes first */
    if (!follower->has_image_header)
        send_image_header(follower);
    else if (left)
        send_image_part(follower, left);
    else if (state == IMAGE_WHOLE)
        finish_image(follower);
}

static void send_stream(Follower *follower) {
    size_t room = helping_size(follower, STREAM_HELPING_BYTES);
    while (room && follower->reader.position != backlog_end()) {
        Slice bytes = backlog_read(&follower->reader, room);
        if (!bytes.len) return;
        buffer_append(output_of(follower), bytes);
        room -= bytes.len;
    }
}

static bool may_send(const Client *client) {
    return !client->closed && !client->closes_after_reply && !client->executing &&
           !connection_unsent(client);
}

void feed_follower(Follower *follower) {
    Stage stage = follower->stage;
    if (stage == STAGE_QUEUED || follower->client->closed || follower->client->killed) return;
    if (follower->reader.block && backlog_has_lost(&follower->reader))
        follower_cut(follower, "the stream has a gap");
    else if (follower->reader.block && lags_too_far(follower))
        follower_cut(follower, "it reached the output buffer limit");
    if (!may_send(follower->client)) return;
    if (follower->greeting.len) {
        buffer_append(output_of(follower), buffer_slice(&follower->greeting));
        buffer_free(&follower->greeting);
    }
    if (stage == STAGE_COPYING) send_image(follower);
    if (stage == STAGE_STREAMING) send_stream(follower);
}

void feed_tend(Follower *follower) {
    Client *client = follower->client;
    if (client->closed) return;
    if (!follower->has_image_header && follower->stage <= STAGE_COPYING && may_send(client))
        buffer_append_byte(output_of(follower), '\n');
    /* One that acknowledges is judged by that, any other by whether it takes its output. */
    bool acknowledges = follower->uses_psync && follower->stage >= STAGE_LOADING;
    bool is_alive = acknowledges ? client->active_ms != follower->seen_active_ms
                                 : follower->was_fed || !connection_unsent(client);
    follower->seen_active_ms = client->active_ms;
    follower->was_fed = false;
    follower->silent_seconds = is_alive ? 0 : follower->silent_seconds + 1;
    if (follower->silent_seconds > replication_settings.timeout_seconds)
        follower_cut(follower, "it timed out");
}
