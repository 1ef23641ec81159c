/* The handler may have interrupted malloc or stdio, so it uses neither. It names functions from
 * the executable's own symbol table, which unlike backtrace_symbols knows the static ones. The
 * offsets that it prints are those that addr2line takes, also for a stripped binary. */
#include "server/process/crash.h"

#include "protocol/number.h"
#include "server/process/log.h"
#include "server/server.h"

#include <execinfo.h>
#include <fcntl.h>
#include <link.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum { FRAMES_MAX = 64, FAULTS = 5, OBJECTS_MAX = 64 };

static const struct {
    int number;
    const char *name;
} faults[FAULTS] = {{SIGSEGV, "SIGSEGV"},
                    {SIGBUS, "SIGBUS"},
                    {SIGFPE, "SIGFPE"},
                    {SIGILL, "SIGILL"},
                    {SIGABRT, "SIGABRT"}};

/* The executable, first, and its libraries. */
typedef struct LoadedObject {
    const char *path;
    uintptr_t base, end;
} LoadedObject;

static LoadedObject objects[OBJECTS_MAX];
static size_t object_count;
static struct sigaction earlier_actions[FAULTS];
static atomic_bool is_enabled, is_reporting;

typedef struct Line {
    char text[512];
    size_t len;
} Line;

static void add(Line *line, Slice text) {
    for (size_t i = 0; i < text.len && line->len < sizeof line->text - 1; i++)
        line->text[line->len++] = text.data[i];
}

static void add_hex(Line *line, uintptr_t number) {
    char digits[2 * sizeof number], *first = digits + sizeof digits;
    do *--first = "0123456789abcdef"[number % 16];
    while (number /= 16);
    add(line, SLICE("0x"));
    add(line, (Slice){first, (size_t)(digits + sizeof digits - first)});
}

static Line begin_line(void) {
    Line line = {.len = 0};
    char digits[NUMBER_TEXT_MAX];
    add(&line, number_format_integer(digits, getpid()));
    add(&line, SLICE(":crash # "));
    return line;
}

static void end_line(Line *line) {
    line->text[line->len++] = '\n';
    log_write_raw(line->text, line->len);
}

/* NULL if it cannot be read. */
static const char *map_executable(void) {
    int fd = open("/proc/self/exe", O_RDONLY | O_CLOEXEC);
    if (fd < 0) return NULL;
    struct stat status;
    void *image = fstat(fd, &status) == 0
                      ? mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, fd, 0)
                      : MAP_FAILED;
    (void)close(fd);
    return image == MAP_FAILED ? NULL : image;
}

static const char *function_at(const char *image, uintptr_t offset) {
    const ElfW(Ehdr) *header = (const void *)image;
    const ElfW(Shdr) *sections = (const void *)(image + header->e_shoff);
    for (const ElfW(Shdr) *table = sections; table < sections + header->e_shnum; table++) {
        if (table->sh_type != SHT_SYMTAB) continue;
        const ElfW(Sym) *symbols = (const void *)(image + table->sh_offset);
        for (size_t i = 0; i < table->sh_size / sizeof *symbols; i++)
            if (ELF64_ST_TYPE(symbols[i].st_info) == STT_FUNC &&
                offset - symbols[i].st_value < symbols[i].st_size)
                return image + sections[table->sh_link].sh_offset + symbols[i].st_name;
    }
    return NULL;
}

static void report_frame(const char *image, uintptr_t address) {
    const LoadedObject *object = objects, *end = objects + object_count;
    while (object < end && (address < object->base || address >= object->end)) object++;
    Line line = begin_line();
    add(&line, SLICE("  "));
    if (object < end) {
        address -= object->base;
        add(&line, object == objects ? SLICE("duokv-server") : slice_of(object->path));
        add(&line, SLICE("+"));
    }
    add_hex(&line, address);
    /* A return address may lie just past a function that ends in a call. */
    const char *function = image && object == objects ? function_at(image, address - 1) : NULL;
    if (function) {
        add(&line, SLICE(" in "));
        add(&line, slice_of(function));
    }
    end_line(&line);
}

static void report(const char *signal_name, const siginfo_t *details) {
    Line line = begin_line();
    add(&line, SLICE("duokv " DUOKV_VERSION " crashed by "));
    add(&line, slice_of(signal_name));
    if (details->si_code > 0) { /* from the kernel, not from kill */
        add(&line, SLICE(" at address "));
        add_hex(&line, (uintptr_t)details->si_addr);
    }
    add(&line, SLICE(". Stack trace:"));
    end_line(&line);
    void *frames[FRAMES_MAX];
    int count = backtrace(frames, FRAMES_MAX);
    const char *image = map_executable();
    for (int i = 0; i < count; i++) report_frame(image, (uintptr_t)frames[i]);
}

/* Ends by handing the signal to whoever had it before: a sanitizer, or the kernel's core dump. */
static void on_fault(int number, siginfo_t *details, void *context) {
    (void)context;
    int fault = 0;
    while (faults[fault].number != number) fault++;
    if (is_enabled && !atomic_exchange(&is_reporting, true)) report(faults[fault].name, details);
    if (sigaction(number, &earlier_actions[fault], NULL) != 0 || raise(number) != 0) _exit(1);
}

static int note_object(struct dl_phdr_info *loaded, size_t size, void *context) {
    (void)size, (void)context;
    LoadedObject *object = &objects[object_count++];
    *object = (LoadedObject){loaded->dlpi_name, loaded->dlpi_addr, 0};
    for (int i = 0; i < loaded->dlpi_phnum; i++) /* loaded segments come in ascending order */
        if (loaded->dlpi_phdr[i].p_type == PT_LOAD)
            object->end =
                object->base + loaded->dlpi_phdr[i].p_vaddr + loaded->dlpi_phdr[i].p_memsz;
    return object_count == OBJECTS_MAX;
}

bool crash_log_install(void) {
    void *frame;
    (void)backtrace(&frame, 1); /* the first call loads the unwinder, which allocates */
    (void)dl_iterate_phdr(note_object, NULL);
    struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    for (int i = 0; i < FAULTS; i++)
        if (sigaction(faults[i].number, &action, &earlier_actions[i]) != 0) return false;
    return true;
}

void crash_log_enable(bool enabled) {
    is_enabled = enabled;
}
