#include "conf/groups/messaging.h"

#include "conf/settings.h"

#include <string.h>

MessagingSettings messaging_settings;

/* A bit each, in the order in which they are shown. The letter A stands for the first few. */
#define LETTERS_OF_A "g$lshzxetd"
static const char letters[] = LETTERS_OF_A "nKEm";
enum { BITS_OF_A = (1 << (sizeof LETTERS_OF_A - 1)) - 1 };

static unsigned bits_of(char letter) {
    const char *found = strchr(letters, letter);
    return found ? 1U << (found - letters) : letter == 'A' ? BITS_OF_A : 0;
}

bool messaging_notifies(char letter) {
    return messaging_settings.keyspace_events & bits_of(letter);
}

static bool parse_events(const Setting *setting, const char *text, SettingError *error) {
    unsigned events = 0;
    for (; *text; text++) {
        if (!bits_of(*text))
            return setting_refuse(error, "Invalid event class character. Use 'Ag$lshzxeKEtmdn'.");
        events |= bits_of(*text);
    }
    *(unsigned *)setting->value = events;
    return true;
}

/* Unlike Redis, this shows n beside A, so that the text sets the same value again. */
static char *format_events(const Setting *setting) {
    unsigned events = *(unsigned *)setting->value;
    char text[sizeof letters] = "", *end = text;
    if ((events & BITS_OF_A) == BITS_OF_A) {
        *end++ = 'A';
        events &= ~(unsigned)BITS_OF_A;
    }
    for (const char *letter = letters; *letter; letter++)
        if (events & bits_of(*letter)) *end++ = *letter;
    return strdup(text);
}

static const SettingType setting_events = {parse_events, format_events};

static const Setting rows[] = {
    {"notify-keyspace-events", &setting_events, &messaging_settings.keyspace_events, "",
     "Events to publish, a letter each. K publishes by key and E by event; one is needed. Classes: "
     "g generic, $ string, l list, s set, h hash, z sorted set, t stream, x expired, e evicted, "
     "A all of those, m key miss, n new key."},
    {"tracking-table-max-keys", &setting_integer, &messaging_settings.tracked_keys_max, "1000000",
     "Keys remembered for CLIENT TRACKING; beyond it, some are invalidated. 0 for no limit.",
     .min = 0, .max = INT64_MAX},
};

SETTING_GROUP("Messaging", rows)
