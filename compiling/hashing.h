/* Reading a few bytes at a time, and hashing them. */

#pragma once

#define QUICK static inline __attribute__((always_inline))

QUICK uint64_t load(const char *from) {
    uint64_t value;
    memcpy(&value, from, 8);
    return value;
}

/* One to eight bytes. It reads back from their end, at worst into the header of the object that holds them. */
QUICK uint64_t load_few(const char *from, int64_t size) { return load(from + size - 8) >> (64 - 8 * size); }

QUICK uint64_t mix(uint64_t one, uint64_t other) {
    unsigned __int128 product = (unsigned __int128)one * other;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/* Not the number that `spans.hash_of` gives in Python, but as well mixed, and from the same secret. */
QUICK int64_t hash_bytes(const char *from, int64_t size) {
    uint64_t secret = CPyStatic_spans___SECRET, mixed = secret * 0x9E3779B97F4A7C15ULL;
    for (; unlikely(size > 16); size -= 8, from += 8) mixed = mix(load(from) ^ secret, mixed);
    uint64_t first = size < 8 ? load_few(from, size) : load(from), last = size < 8 ? 0 : load(from + size - 8);
    return mix(mix(first ^ secret, last ^ mixed) ^ size, 0x9E3779B97F4A7C15ULL) >> 1;
}
