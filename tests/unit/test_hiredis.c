/* The built server, end to end, through the C client that most C programs use. */
#include "tests/unit/support/unit.h"

#include <hiredis/hiredis.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static char socket_path[64];
static pid_t server_pid;
static redisContext *client;

static void become_server(const char *backend) {
    const char *build = getenv("DUOKV_BUILD");
    char binary[256];
    (void)snprintf(binary, sizeof binary, "%s/duokv-server", build ? build : "build");
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    execl(binary, binary, "--port", "0", "--unixsocket", socket_path, "--store-backend", backend,
          "--loglevel", "warning", "--logfile", "/dev/null", "--save", "", "--dbfilename",
          "no-such-dump.rdb", NULL);
    _exit(EXIT_FAILURE);
}

static int start_server(void **backend) {
    (void)snprintf(socket_path, sizeof socket_path, "/tmp/duokv-test-%d.sock", getpid());
    server_pid = fork();
    if (server_pid == 0) become_server(*backend);
    while (server_pid > 0 && waitpid(server_pid, NULL, WNOHANG) == 0) {
        client = redisConnectUnix(socket_path);
        if (client && !client->err) return 0;
        redisFree(client);
        usleep(10000);
    }
    return -1;
}

static int stop_server(void **state) {
    (void)state;
    redisFree(client);
    int status = -1;
    if (kill(server_pid, SIGTERM) == 0) waitpid(server_pid, &status, 0);
    return status;
}

static void expect(int type, const char *text, size_t len) {
    redisReply *reply;
    assert_int_equal(redisGetReply(client, (void **)&reply), REDIS_OK);
    assert_int_equal(reply->type, type);
    assert_int_equal(reply->len, len);
    assert_memory_equal(reply->str, text, len);
    freeReplyObject(reply);
}

static void a_pipeline_of_binary_keys_comes_back_in_order(void **state) {
    (void)state;
    enum { KEYS = 20000 };
    for (int i = 0; i < KEYS; i++)
        redisAppendCommand(client, "SET %b %b", &i, sizeof i, &i, sizeof i);
    for (int i = 0; i <= KEYS; i++) redisAppendCommand(client, "GET %b", &i, sizeof i);
    redisAppendCommand(client, "GET");
    for (int i = 0; i < KEYS; i++) expect(REDIS_REPLY_STATUS, "OK", 2);
    for (int i = 0; i < KEYS; i++) expect(REDIS_REPLY_STRING, (const char *)&i, sizeof i);
    expect(REDIS_REPLY_NIL, "", 0);
    const char *error = "ERR wrong number of arguments for 'get' command";
    expect(REDIS_REPLY_ERROR, error, strlen(error));
}

#define TEST_ON(backend)                                                                    \
    cmocka_unit_test_prestate_setup_teardown(a_pipeline_of_binary_keys_comes_back_in_order, \
                                             start_server, stop_server, backend)

int main(void) {
    const struct CMUnitTest tests[] = {TEST_ON("cuckooduo"), TEST_ON("leftright")};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
