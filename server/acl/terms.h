/* An ordered set of byte strings, each with a small tag, packed into one buffer. Users' lists are
 * short and are read far more often than changed, so one scan of adjacent bytes suits them.
 *
 * Zeroed, it is empty. When memory runs out `bytes.failed` is set, to be checked when done. */
#pragma once

#include "protocol/request.h"

typedef struct Terms {
    Buffer bytes;
} Terms;

typedef struct Term {
    Slice text; /* borrowed until the list changes */
    unsigned tag;
    size_t next; /* the offset of the term after it */
} Term;

/* Steps to the term after `term`, or to the first if it is zeroed. False at the end. */
bool terms_next(const Terms *terms, Term *term);
#define FOR_EACH_TERM(term, terms) for (Term term = {0}; terms_next(terms, &(term));)

bool terms_find(const Terms *terms, Slice text, Term *found);
size_t terms_count(const Terms *terms);
void terms_append(Terms *terms, Slice text, unsigned tag);
void terms_retag(Terms *terms, const Term *term, unsigned tag);
/* Leaves `term` so that terms_next steps to the one that followed it. */
void terms_remove(Terms *terms, Term *term);
void terms_clear(Terms *terms);
Terms terms_copy(const Terms *terms);

/* Whether the text has no white space or NUL, and so survives a trip through an ACL file. */
bool terms_is_one(Slice text);
/* Compares in any letter case. */
bool terms_match(Slice a, Slice b);
/* Splits at white space, with no quoting. False when memory runs out. */
bool terms_split(Slice line, Arguments *terms);
