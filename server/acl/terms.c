#include "server/acl/terms.h"

#include "server/args.h"

#include <ctype.h>

typedef struct Header {
    size_t len;
    unsigned tag;
} Header;

static size_t offset_of(const Term *term) {
    return term->next - term->text.len - sizeof(Header);
}

bool terms_next(const Terms *terms, Term *term) {
    if (term->next >= terms->bytes.len) return false;
    const char *at = terms->bytes.data + term->next;
    Header header;
    memcpy(&header, at, sizeof header);
    *term = (Term){
        {at + sizeof header, header.len}, header.tag, term->next + sizeof header + header.len};
    return true;
}

bool terms_find(const Terms *terms, Slice text, Term *found) {
    for (*found = (Term){0}; terms_next(terms, found);)
        if (slice_equal(found->text, text)) return true;
    return false;
}

size_t terms_count(const Terms *terms) {
    size_t count = 0;
    FOR_EACH_TERM (term, terms) count++;
    return count;
}

void terms_append(Terms *terms, Slice text, unsigned tag) {
    Header header = {text.len, tag};
    if (!buffer_reserve(&terms->bytes, sizeof header + text.len)) return;
    buffer_append(&terms->bytes, (Slice){(const char *)&header, sizeof header});
    buffer_append(&terms->bytes, text);
}

void terms_retag(Terms *terms, const Term *term, unsigned tag) {
    memcpy(terms->bytes.data + offset_of(term) + offsetof(Header, tag), &tag, sizeof tag);
}

void terms_remove(Terms *terms, Term *term) {
    Buffer *bytes = &terms->bytes;
    size_t start = offset_of(term);
    memmove(bytes->data + start, bytes->data + term->next, bytes->len - term->next);
    bytes->len -= term->next - start;
    *term = (Term){.next = start};
}

void terms_clear(Terms *terms) {
    buffer_free(&terms->bytes);
}

Terms terms_copy(const Terms *terms) {
    Terms copy = {0};
    buffer_append(&copy.bytes, buffer_slice(&terms->bytes));
    return copy;
}

bool terms_is_one(Slice text) {
    for (size_t i = 0; i < text.len; i++)
        if (!text.data[i] || isspace((unsigned char)text.data[i])) return false;
    return true;
}

bool terms_match(Slice a, Slice b) {
    if (a.len != b.len) return false;
    for (size_t i = 0; i < a.len; i++)
        if (ascii_lower(a.data[i]) != ascii_lower(b.data[i])) return false;
    return true;
}

bool terms_split(Slice line, Arguments *terms) {
    for (size_t start = 0, end = 0; start < line.len; start = ++end) {
        while (end < line.len && !isspace((unsigned char)line.data[end])) end++;
        if (end > start && !arguments_add(terms, (Slice){line.data + start, end - start}))
            return false;
    }
    return true;
}
