#include "server/acl/user_files.h"

#include "conf/groups/security.h"
#include "conf/replace_file.h"
#include "conf/text_file.h"
#include "server/args.h"
#include "store/memory.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

/* A `user` line of the config file. It waits until commands have their ids. */
typedef struct Declaration {
    Slice *words;
    size_t count;
    STAILQ_ENTRY(Declaration) link;
} Declaration;

static STAILQ_HEAD(, Declaration) declarations = STAILQ_HEAD_INITIALIZER(declarations);

static bool refuse_rule(const char *user, const RuleError *fault, SettingError *error) {
    if (!fault->reason)
        return setting_refuse(error, "user '%s': Unmatched parenthesis in selector definition",
                              user);
    bool is_harmless = fault->rule[0] == '+' || fault->rule[0] == '-';
    return setting_refuse(error, "user '%s': Error in applying %s%s: %s", user,
                          is_harmless ? "operation " : "an operation",
                          is_harmless ? fault->rule : "", fault->reason);
}

/* `words` are the name and the rules. */
static bool declare(UserList *list, size_t count, const Slice *words, SettingError *error) {
    if (user_name_fault(words[0])) return setting_refuse(error, "%s", user_name_fault(words[0]));
    const User *twin = user_list_find(list, words[0]);
    if (twin) return setting_refuse(error, "Duplicate user '%s' found", twin->name);
    User *user = user_create(words[0]);
    if (!user || !user_list_add(list, user)) return setting_refuse(error, "out of memory");
    RuleError fault;
    return user_apply(user, count - 1, words + 1, &fault) || refuse_rule(user->name, &fault, error);
}

static bool read_line(UserList *list, Slice line, SettingError *error) {
    Arguments words = {0};
    bool read = terms_split(line, &words) || setting_refuse(error, "out of memory");
    if (read && words.count && words.items[0].data[0] != '#')
        read =
            words.count >= 2 && arg_is(words.items[0], "user")
                ? declare(list, words.count - 1, words.items + 1, error)
                : setting_refuse(error, "should start with user keyword followed by the username");
    arguments_free(&words);
    return read;
}

static bool read_acl_file(UserList *list, SettingError *error) {
    const char *path = security_settings.acl_file;
    SettingError cause;
    TextFile file = {0};
    FILE *stream = fopen(path, "re");
    bool read = stream ? text_file_read(stream, &file, &cause)
                       : setting_refuse(&cause, "%s", strerror(errno));
    if (stream) (void)fclose(stream); /* nothing was written */
    if (!read)
        return setting_refuse(error, "Error loading ACLs, opening file '%s': %s", path, cause.text);
    char *rest = file.text;
    size_t number = 1;
    for (const char *line; read && (line = text_file_next_line(&rest)); number++)
        read = read_line(list, slice_of(line), &cause) ||
               setting_refuse(error, "%s:%zu: %s", path, number, cause.text);
    free(file.text);
    return read;
}

static bool read_declarations(UserList *list, SettingError *error) {
    bool read = true;
    for (Declaration *next; (next = STAILQ_FIRST(&declarations));) {
        STAILQ_REMOVE_HEAD(&declarations, link);
        read = read && declare(list, next->count, next->words, error);
        memory_free(next->words);
        memory_free(next);
    }
    return read;
}

static bool complete_with_default(UserList *list, SettingError *error) {
    if (user_list_find(list, SLICE("default"))) return true;
    User *user = users_create_default();
    return (user && user_list_add(list, user)) || setting_refuse(error, "out of memory");
}

bool user_files_load(Client *caller, SettingError *error) {
    bool has_file = *security_settings.acl_file;
    if (has_file && !STAILQ_EMPTY(&declarations))
        return setting_refuse(error, "users belong either in the aclfile or in `user` lines, not "
                                     "in both");
    UserList list = {0};
    bool read = (has_file ? read_acl_file(&list, error) : read_declarations(&list, error)) &&
                complete_with_default(&list, error);
    if (read) users_replace(&list, caller);
    user_list_free(&list);
    return read;
}

static bool write_acl_file(FILE *out, void *context) {
    (void)context;
    const UserList *users = users_all();
    Buffer text = {0};
    for (size_t i = 0; i < users->count; i++) {
        user_describe(users->items[i], &text);
        buffer_append_byte(&text, '\n');
    }
    errno = ENOMEM;
    bool written = !text.failed && fwrite(text.data, 1, text.len, out) == text.len;
    buffer_free(&text);
    return written;
}

bool user_files_save(void) {
    return replace_file(security_settings.acl_file, write_acl_file, NULL);
}

static bool add_user_line(const Setting *setting, int count, const char *const *words,
                          SettingError *error) {
    (void)setting;
    Slice *slices = memory_alloc((size_t)count * sizeof *slices);
    for (int i = 0; i < count; i++) slices[i] = slice_of(words[i]);
    Slice *copy = args_copy(count, slices);
    memory_free(slices);
    if (!copy) return setting_refuse(error, "out of memory");
    Declaration *declaration = memory_alloc(sizeof *declaration);
    *declaration = (Declaration){copy, (size_t)count};
    STAILQ_INSERT_TAIL(&declarations, declaration, link);
    return true;
}

/* Cuts the description into words in place, and leaves out the first, which is "user". */
static void write_description(Buffer *text, SettingLineWriter *write, void *context) {
    const char **words = memory_alloc(text->len * sizeof *words);
    int count = 0;
    for (size_t i = 0; i < text->len; i++) {
        if (text->data[i] != ' ') continue;
        text->data[i] = '\0';
        words[count++] = text->data + i + 1;
    }
    write(context, count, words);
    memory_free(words);
}

/* As a C string. A line left out would lose a user, so this draws on the reserve of memory. */
static void describe_whole(const User *user, Buffer *text) {
    for (;; memory_spend_reserve(text->len)) {
        buffer_free(text);
        user_describe(user, text);
        buffer_append_byte(text, '\0');
        if (!text->failed) return;
    }
}

/* An untouched default user gets no line, which would override later edits of requirepass. */
static void write_user_lines(const Setting *setting, SettingLineWriter *write, void *context) {
    (void)setting;
    if (*security_settings.acl_file) return;
    Buffer untouched = {0}, text = {0};
    User *plain_default = users_create_default();
    if (plain_default) describe_whole(plain_default, &untouched);
    user_free(plain_default);
    const UserList *users = users_all();
    for (size_t i = 0; i < users->count; i++) {
        describe_whole(users->items[i], &text);
        if (!slice_equal(buffer_slice(&text), buffer_slice(&untouched)))
            write_description(&text, write, context);
    }
    buffer_free(&untouched);
    buffer_free(&text);
}

static const SettingType user_line = {.add_line = add_user_line, .write_lines = write_user_lines};

static const Setting rows[] = {
    {"user", &user_line, .summary = "Declares a user: its name, then rules as in ACL SETUSER.",
     .flags = SETTING_FIXED | SETTING_SECRET},
};

SETTING_GROUP("Security: users", rows)
