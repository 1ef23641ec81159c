/* The struct library: Lua values to and from C layouts. A format is read one Field at a time, and
 * pack, unpack and size each walk the fields. docs/scripting.md lists the letters. */
#include "server/script/lua/interpreter.h"
#include "server/script/lua/libraries.h"
#include "server/script/lua/watchdog.h"

#include <ctype.h>
#include <limits.h>
#include <stdint.h>

enum { INTEGER_BYTES_MAX = 32, NATIVE_ALIGNMENT = 8, WORD_BYTES = sizeof(uint64_t) };

typedef enum Kind { SIGNED, UNSIGNED, REAL, PADDING, CHARACTERS, TERMINATED } Kind;

typedef struct Field {
    Kind kind;
    size_t size; /* 0 for text of any length */
    size_t gap;  /* bytes before it, for alignment */
} Field;

typedef struct Format {
    lua_State *lua;
    const char *next;
    bool big_endian;
    size_t alignment;
} Format;

static Format open_format(lua_State *lua) {
    Slice text = check_slice(lua, 1);
    watchdog_spend(lua, text.len);
    return (Format){lua, text.data, false, 1};
}

static size_t read_count(Format *format, size_t otherwise) {
    if (!isdigit((unsigned char)*format->next)) return otherwise;
    size_t count = 0;
    while (isdigit((unsigned char)*format->next)) {
        count = count * 10 + (size_t)(*format->next++ - '0');
        if (count > INT_MAX) luaL_error(format->lua, "integral size overflow");
    }
    return count;
}

static void apply_setting(Format *format, char letter) {
    lua_State *lua = format->lua;
    if (letter == '<' || letter == '>') {
        format->big_endian = letter == '>';
    } else if (letter == '!') {
        size_t alignment = format->alignment = read_count(format, NATIVE_ALIGNMENT);
        if (!alignment || (alignment & (alignment - 1)))
            luaL_error(lua, "alignment %d is not a power of 2", (int)alignment);
    } else if (letter != ' ') {
        luaL_argerror(lua, 1, lua_pushfstring(lua, "invalid format option '%c'", letter));
    }
}

/* False if the letter is not that of a field. */
static bool describe_field(Format *format, char letter, Field *field) {
    Kind integer = islower((unsigned char)letter) ? SIGNED : UNSIGNED;
    /* clang-format off */
    switch (letter) {
    case 'b': case 'B': *field = (Field){integer, sizeof(char)}; return true;
    case 'h': case 'H': *field = (Field){integer, sizeof(short)}; return true;
    case 'l': case 'L': case 'T': *field = (Field){integer, WORD_BYTES}; return true;
    case 'i': case 'I': *field = (Field){integer, read_count(format, sizeof(int))}; return true;
    case 'f': *field = (Field){REAL, sizeof(float)}; return true;
    case 'd': *field = (Field){REAL, sizeof(double)}; return true;
    case 'x': *field = (Field){PADDING, 1}; return true;
    case 'c': *field = (Field){CHARACTERS, read_count(format, 1)}; return true;
    case 's': *field = (Field){TERMINATED, 0}; return true;
    default: return false;
    }
    /* clang-format on */
}

/* The field that follows `offset` bytes; false at the end of the format. */
static bool next_field(Format *format, size_t offset, Field *field) {
    for (;;) {
        char letter = *format->next;
        if (!letter) return false;
        format->next++;
        if (describe_field(format, letter, field)) break;
        apply_setting(format, letter);
    }
    if (field->kind == CHARACTERS || !field->size) return true;
    if (field->size > INTEGER_BYTES_MAX)
        luaL_error(format->lua, "integral size %d is larger than limit of %d", (int)field->size,
                   INTEGER_BYTES_MAX);
    size_t unit = field->size < format->alignment ? field->size : format->alignment;
    field->gap = (unit - (offset & (unit - 1))) & (unit - 1);
    return true;
}

/* Where the byte of this significance lies. */
static size_t place_of(const Format *format, Field field, size_t significance) {
    return format->big_endian ? field.size - 1 - significance : significance;
}

static uint64_t number_to_bits(Field field, double number) {
    uint64_t bits = 0;
    if (field.kind != REAL) {
        if (number >= 0 && number < 0x1p64) return (uint64_t)number;
        if (number >= 0x1p64) return 0;
        return (uint64_t)(number >= -0x1p63 ? (int64_t)number : INT64_MIN);
    }
    if (field.size == sizeof(float))
        memcpy(&bits, &(float){(float)number}, sizeof(float));
    else
        memcpy(&bits, &number, sizeof number);
    return bits;
}

static double bits_to_number(Field field, uint64_t bits) {
    if (field.kind == UNSIGNED || !field.size) return (double)bits;
    if (field.kind == SIGNED) {
        size_t spare = field.size < WORD_BYTES ? (WORD_BYTES - field.size) * CHAR_BIT : 0;
        return (double)((int64_t)(bits << spare) >> spare);
    }
    union {
        uint64_t bits;
        float single;
        double wide;
    } real = {bits};
    return field.size == sizeof(float) ? real.single : real.wide;
}

static void pack_number(const Format *format, Field field, double number, Buffer *out) {
    char bytes[INTEGER_BYTES_MAX] = {0};
    uint64_t bits = number_to_bits(field, number);
    for (size_t i = 0; i < field.size; i++, bits >>= CHAR_BIT)
        bytes[place_of(format, field, i)] = (char)bits;
    buffer_append(out, (Slice){bytes, field.size});
}

static int pack(lua_State *lua) {
    Format format = open_format(lua);
    lua_pushnil(lua); /* what a missing argument reads as */
    Buffer *out = interpreter_scratch();
    int argument = 2;
    for (Field field; next_field(&format, out->len, &field);) {
        for (size_t i = 0; i < field.gap + (field.kind == PADDING); i++) buffer_append_byte(out, 0);
        if (field.kind == CHARACTERS || field.kind == TERMINATED) {
            Slice text = check_slice(lua, argument++);
            luaL_argcheck(lua, text.len >= field.size, argument, "string too short");
            buffer_append(out, (Slice){text.data, field.size ? field.size : text.len});
            if (field.kind == TERMINATED) buffer_append_byte(out, 0);
        } else if (field.kind != PADDING) {
            pack_number(&format, field, luaL_checknumber(lua, argument++), out);
        }
    }
    if (out->failed) return interpreter_raise_no_memory(lua);
    push_slice(lua, buffer_slice(out));
    return 1;
}

/* Pushes the field at the start of `data`, which is long enough for its stated size, and answers
 * how many bytes it took. */
static size_t unpack_field(const Format *format, Field field, Slice data) {
    lua_State *lua = format->lua;
    if (field.kind == TERMINATED) {
        size_t len = strnlen(data.data, data.len);
        if (len == data.len) luaL_error(lua, "unfinished string in data");
        lua_pushlstring(lua, data.data, len);
        return len + 1;
    }
    if (field.kind == CHARACTERS) {
        lua_pushlstring(lua, data.data, field.size);
    } else if (field.kind != PADDING) {
        uint64_t bits = 0;
        for (size_t i = field.size; i-- > 0;)
            bits = bits << CHAR_BIT | (unsigned char)data.data[place_of(format, field, i)];
        lua_pushnumber(lua, bits_to_number(field, bits));
    }
    return field.size;
}

enum { UNPACK_ARGUMENTS = 3 };

/* The length of "c0" is the value before it, which it replaces. */
static size_t pop_length(lua_State *lua, size_t most) {
    if (lua_gettop(lua) == UNPACK_ARGUMENTS || !lua_isnumber(lua, -1))
        luaL_error(lua, "format 'c0' needs a previous size");
    double len = lua_tonumber(lua, -1);
    lua_pop(lua, 1);
    luaL_argcheck(lua, len > -1 && len <= (double)most, 2, "data string too short");
    return (size_t)len;
}

static int unpack(lua_State *lua) {
    Format format = open_format(lua);
    Slice data = check_slice(lua, 2);
    size_t offset = (size_t)luaL_optinteger(lua, 3, 1);
    luaL_argcheck(lua, offset-- != 0, 3, "offset must be 1 or greater");
    lua_settop(lua, UNPACK_ARGUMENTS);
    for (Field field; next_field(&format, offset, &field);) {
        if (field.kind == CHARACTERS && !field.size) field.size = pop_length(lua, data.len);
        luaL_argcheck(lua, offset <= data.len && field.gap + field.size <= data.len - offset, 2,
                      "data string too short");
        luaL_checkstack(lua, 2, "too many results");
        offset += field.gap;
        offset += unpack_field(&format, field, (Slice){data.data + offset, data.len - offset});
    }
    lua_pushinteger(lua, (lua_Integer)(offset + 1));
    return lua_gettop(lua) - UNPACK_ARGUMENTS;
}

static int size(lua_State *lua) {
    Format format = open_format(lua);
    size_t total = 0;
    for (Field field; next_field(&format, total, &field); total += field.gap + field.size) {
        luaL_argcheck(lua, field.kind != TERMINATED, 1, "option 's' has no fixed size");
        luaL_argcheck(lua, field.kind != CHARACTERS || field.size, 1,
                      "option 'c0' has no fixed size");
    }
    lua_pushnumber(lua, (double)total);
    return 1;
}

void struct_open(lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"pack", pack}, {"unpack", unpack}, {"size", size}, {NULL, NULL}};
    lua_newtable(lua);
    luaL_register(lua, NULL, functions);
}
