#include "server/net/client.h"

#include "server/net/connection.h"
#include "store/memory.h"

enum { SHARE_NS = 2 * 1000 * 1000 };

static _Atomic uint64_t last_id;

static void deliver_inbox(Worker *worker, Mail *mail);

Client *client_create_internal(Worker *worker) {
    Client *client = memory_zalloc_aligned(sizeof *client);
    client->worker = worker;
    client->fd = -1;
    client->resp = 2;
    client->authenticated = true;
    client->holders = 1;
    client->id = ++last_id;
    client->created_ms = client->active_ms = worker->session->now_ms;
    client->inbox_mail.deliver = deliver_inbox;
    return client;
}

Client *client_create(Worker *worker, int fd) {
    Client *client = client_create_internal(worker);
    client->fd = fd;
    TAILQ_INSERT_TAIL(&worker->clients, client, link);
    return client;
}

void client_hold(Client *client) {
    client->holders++;
}

void client_release(Client *client) {
    if (--client->holders > 0) return;
    buffer_free(&client->input);
    buffer_free(&client->output);
    buffer_free(&client->inbox);
    memory_free(client->name);
    memory_free(client);
}

static void tell_features(Client *client) {
    FOR_EACH_FEATURE (feature, client_reset) feature->hooks.client_reset(client);
    FOR_EACH_FEATURE (feature, client_closed) feature->hooks.client_closed(client);
}

void client_free_internal(Client *client) {
    client->closed = true;
    tell_features(client);
    client_release(client);
}

void client_close(Client *client) {
    if (client->closed || client->fd < 0) return;
    client->closed = true;
    client_enqueue(client, TO_CLOSE);
}

void client_close_after_reply(Client *client) {
    client->closes_after_reply = true;
    if (client->fd >= 0) client_enqueue(client, TO_WRITE);
}

/* Other closed clients leave too, so that closing thousands at once takes one pass. */
static void leave_queues(Client *client) {
    for (Queue queue = 0; queue < QUEUES; queue++) {
        if (!client_is_queued(client, queue)) continue;
        for (size_t left = client->worker->queues[queue].length; left > 0; left--) {
            Client *other = client_dequeue(client->worker, queue);
            if (other && !other->closed) client_enqueue(other, queue);
        }
    }
}

void clients_reap(Worker *worker) {
    for (size_t left = worker->queues[TO_CLOSE].length; left > 0; left--) {
        Client *client = client_dequeue(worker, TO_CLOSE);
        if (client->executing) {
            client_enqueue(client, TO_CLOSE);
            continue;
        }
        tell_features(client);
        leave_queues(client);
        connection_close(client);
        TAILQ_REMOVE(&worker->clients, client, link);
        worker->client_count--;
        client_release(client);
    }
}

void client_suspend(Client *client) {
    client->suspended = true;
}

void client_resume(Client *client) {
    client->suspended = false;
    if (client->closed || client->fd < 0) return;
    client->active_ms = client->worker->session->now_ms;
    client_enqueue(client, TO_RUN);
    client_enqueue(client, TO_WRITE);
}

void client_spend(Client *client, int64_t duration_ns) {
    client->share_ns += duration_ns;
    if (client->share_ns < SHARE_NS || client->fd < 0) return;
    client->yields = true;
    client_enqueue(client, TO_RUN);
}

void client_collect_inbox(Client *client) {
    lock_acquire(&client->inbox_lock);
    client->has_inbox = false;
    Buffer inbox = client->inbox;
    client->inbox = (Buffer){0};
    lock_release(&client->inbox_lock);
    if (client->killed) client_close(client);
    buffer_append(&client->output, buffer_slice(&inbox));
    client->output.failed |= inbox.failed;
    buffer_free(&inbox);
}

static void deliver_inbox(Worker *worker, Mail *mail) {
    (void)worker;
    Client *client = (Client *)((char *)mail - offsetof(Client, inbox_mail));
    lock_acquire(&client->inbox_lock);
    client->inbox_announced = false;
    lock_release(&client->inbox_lock);
    /* One that is executing collects its inbox when it has finished. */
    if (!client->closed && !client->executing && client->fd >= 0) {
        connection_prepare_output(client);
        client_collect_inbox(client);
    }
    client_release(client);
}

/* A subscriber is sent to only inside the gate. What it could never read is not even copied. */
static void add_to_inbox(Client *client, Slice bytes) {
    bool is_message = bytes.len && client->class == CLASS_PUBSUB;
    size_t limit = is_message ? (size_t)network_settings.limits.output[CLASS_PUBSUB].hard_bytes : 0;
    client->inbox.limit = limit ? limit : OUTPUT_CEILING_BYTES;
    buffer_append(&client->inbox, bytes);
    client->has_inbox = true;
}

void client_stash(Client *client, Slice bytes) {
    lock_acquire(&client->inbox_lock);
    add_to_inbox(client, bytes);
    lock_release(&client->inbox_lock);
}

void client_send(Client *client, Slice bytes) {
    lock_acquire(&client->inbox_lock);
    add_to_inbox(client, bytes);
    bool announces = !client->inbox_announced;
    client->inbox_announced = true;
    lock_release(&client->inbox_lock);
    if (!announces) return;
    client_hold(client);
    worker_post(client->worker, &client->inbox_mail);
}

void client_kill(Client *client) {
    client->killed = true;
    client_send(client, SLICE(""));
}

Client *client_with_id(uint64_t id) {
    for (unsigned i = 0; i < server.worker_count; i++) {
        Client *client;
        TAILQ_FOREACH (client, &server.workers[i]->clients, link) {
            if (client->id == id && !client->killed) return client;
        }
    }
    return NULL;
}

size_t clients_count(void) {
    size_t count = 0;
    for (unsigned i = 0; i < server.worker_count; i++) count += server.workers[i]->client_count;
    return count;
}
