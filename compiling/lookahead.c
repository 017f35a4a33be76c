/* The twin of `engine/lookahead.py`, which says why. It only reads the engine's state, and decides nothing.

A command passes through the stages below, one or two turns apart, on its way to being handled. Each stage asks for the
next link of the chains that the command will follow, so the link has come by the time that the next stage reads it.
The book changes between turns, so only the owner is kept, and all else is found again from there.
*/

#include <Python.h>
#include <vecs/librt_vecs.h>

#include "__native_internal_belfry.h"
#include "hashing.h"

#define STATE(MODULE, CLASS) typedef belfry_matcher___engine___state___##MODULE##___##CLASS##Object CLASS
STATE(book, Book);
STATE(book, Side);
STATE(ladder, Ladder);
STATE(ladder, Part);
STATE(ladder, Queue);
STATE(listing, Listing);
STATE(national, NationalSide);
STATE(order, Order);
STATE(participants, Directory);
STATE(participants, Participant);
STATE(quotation, Quotation);
STATE(system, System);
STATE(tripwire, Watch);
#define LAYOUT(NAME) CPyStatic_lookahead___##NAME

#define TURNS 16
/* As in `lookahead.py`. */
#define FEW_LISTINGS 8
/* As in `wire.py`, `words.py` and `ladder.py`. */
#define HEADER_SIZE 12
#define GROUP_HEADER_SIZE 6
#define BUY 0
#define CLASS_BITS 3

typedef struct {
    /* Zero if it is of no interest. */
    int64_t template;
    int64_t start, names_hash, id_hash;
    /* Only a new order's `venue`, `side` and `price` mean anything. */
    uint8_t venue, side;
    int64_t price;
    Participant *owner;
} __attribute__((aligned(64))) Command;

static Command commands[TURNS];
/* In bytes, which saves a multiplication for each stage. */
static size_t turn;
/* The bytes in hand, which are never read through this; where the next command starts; and how far it has scanned. */
static const void *last_data;
static int64_t next_start, scanned;

/* These stand in for None. Whether an order is there is a toss-up, and a wrong guess costs more than a wasted hint. */
static Part no_part = {._queue = Py_None, ._before = Py_None, ._after = Py_None};
static Order no_order = {._packed_id = Py_None, ._same_slot = Py_None, ._front = Py_None};
QUICK Order *order_or_none(PyObject *order) { return order == Py_None ? &no_order : (Order *)order; }
QUICK Part *front_of(Order *order) { return order->_front == Py_None ? &no_part : (Part *)order->_front; }

QUICK void fetch(const void *thing, int lines) {
    for (int line = 0; line < lines; line++) __builtin_prefetch((void *)((uintptr_t)thing + 64 * line), 1);
    /* Or a function that only gives hints is thought to do nothing, and is left out. */
    __asm__ volatile("");
}

/* The one or two lines that a small object lies in. */
QUICK void fetch_small(const void *thing, size_t size) { fetch(thing, 1), fetch((void *)((uintptr_t)thing + size - 1), 1); }

QUICK void fetch_items(PyObject *list) {
    if (list != Py_None) fetch(((PyListObject *)list)->ob_item, 1);
}

QUICK void fetch_each(PyObject *list, int lines) {
    for (Py_ssize_t at = 0; list != Py_None && at < PyList_GET_SIZE(list) && at < 8; at++)
        fetch(PyList_GET_ITEM(list, at), lines);
}

/* A `vec`'s header, and the last few dozen before `end`, which is where a book's work is. */
QUICK void fetch_numbers(const int64_t *numbers, int64_t end) {
    if (!numbers) return;
    fetch(numbers - 4, 1);
    for (int64_t at = end; at >= 0 && at > end - 40; at -= 8) fetch(numbers + at, 1);
}

/* Scanning. The messages have not been checked. A wrong hint does no harm, so it only keeps within the bytes. */

/* No text of interest is longer, so each step is bounded, and one test covers three texts. */
#define LONGEST 127
#define ROOM (3 * (2 + LONGEST))

QUICK int64_t message_end(const char *bytes, int64_t start, int64_t size) {
    uint32_t length;
    if (unlikely(start > size - HEADER_SIZE)) return size;
    memcpy(&length, bytes + start + 8, 4);
    return start + length;
}

QUICK int64_t text_end(const char *bytes, int64_t at) { return at + 2 + (bytes[at] & LONGEST); }

QUICK void scan(Command *command, const char *bytes, int64_t size) {
    int64_t start = scanned;
    scanned = message_end(bytes, start, size);
    command->template = 0;
    if (unlikely(start > size - 2 * ROOM)) return;
    int64_t template = bytes[start + 2], at = start + HEADER_SIZE + (bytes[start] & LONGEST);
    if (unlikely(template > LAYOUT(REPLACE) && template != LAYOUT(QUOTE))) return;
    /* Without a branch, since the next command's type is a toss-up. */
    int64_t is_order = template == LAYOUT(ORDER), has_instructions = is_order & bytes[at + 2];
    at += GROUP_HEADER_SIZE * is_order;
    if (unlikely(has_instructions)) {
        at += LAYOUT(INSTRUCTIONS_SIZE);
        for (int64_t text = 0; text < LAYOUT(INSTRUCTIONS_TEXTS) && at < size; text++) at = text_end(bytes, at);
        if (at > size - ROOM) return;
    }
    int64_t id_at = text_end(bytes, text_end(bytes, at));
    command->template = template;
    command->names_hash = hash_bytes(bytes + at, id_at - at);
    command->id_hash = hash_bytes(bytes + id_at, text_end(bytes, id_at) - id_at);
    command->start = start;
}

/* What only a book that may not be in the cache needs. */
QUICK void scan_order(Command *command, const char *bytes) {
    command->venue = bytes[command->start + LAYOUT(VENUE_AT)];
    command->side = bytes[command->start + LAYOUT(SIDE_AT)];
    command->price = load(bytes + command->start + LAYOUT(PRICE_AT));
}

/* From a command's names to its order, and that order's place in its queue. */

QUICK PyObject **directory_slot(System *system, Command *command) {
    Directory *directory = (Directory *)(command->template == LAYOUT(QUOTE) ? system->_centers : system->_directory);
    return directory->m__slots.items + (command->names_hash & (directory->m__slots.len - 1));
}

QUICK PyObject **order_slot(Command *command) {
    return command->owner->m__slots.items + (command->id_hash & (command->owner->m__slots.len - 1));
}

QUICK void find_owner(System *system, Command *command) {
    PyObject *found = *directory_slot(system, command);
    while (found != Py_None && ((Participant *)found)->_names_hash != command->names_hash)
        found = ((Participant *)found)->_same_slot;
    if (found == Py_None) return;
    command->owner = (Participant *)Py_NewRef(found);
    fetch(order_slot(command), 1);
}

/* It is nearly always first or second in its slot. */
QUICK Order *likely_order(Command *command) {
    Order *first = order_or_none(*order_slot(command)), *second = order_or_none(first->_same_slot);
    return first->_id_hash == command->id_hash ? first : second;
}

QUICK void fetch_id_and_part(Order *order) {
    fetch_small(order->_packed_id, sizeof(PyBytesObject) + 8);
    fetch_small(order->_front, sizeof(Part));
}

QUICK void fetch_neighbours(Part *part) {
    fetch_small(part->_before, sizeof(Part));
    fetch_small(part->_after, sizeof(Part));
}

/* From a command's listing to the national market, and to the side of the book that it will change. */

QUICK Listing *listing_of(Command *command) { return (Listing *)command->owner->_listing; }

static Book *book_of(Command *command) {
    VecT books = listing_of(command)->m__by_venue;
    return command->venue < books.len && books.items[command->venue] != Py_None ? (Book *)books.items[command->venue] : 0;
}

static Side *side_of(Command *command) {
    if (command->template != LAYOUT(ORDER)) {
        Order *order = likely_order(command);
        return order == &no_order ? 0 : (Side *)order->_side;
    }
    Book *book = book_of(command);
    return book ? (Side *)(command->side == BUY ? book->_bids : book->_asks) : 0;
}

static void fetch_national(NationalSide *national, int link) {
    PyObject *quotes = national->_quotes, *sides = national->_sides, *wires = national->_wires;
    if (link == 0) fetch(quotes, 1), fetch(sides, 1), fetch(wires, 1);
    if (link == 1) fetch_items(quotes), fetch_items(sides), fetch_items(wires);
    if (link == 2) fetch_each(quotes, 1), fetch_each(sides, 3), fetch_each(wires, 1);
    for (Py_ssize_t at = 0; link > 2 && at < PyList_GET_SIZE(sides); at++) {
        PyObject *own = ((Side *)PyList_GET_ITEM(sides, at))->_wires;
        if (link == 3) fetch(own, 1);
        if (link == 4) fetch_items(own);
        if (link == 5) fetch_each(own, 1);
    }
}

/* The queue at a command's price, or where it would go, and those on either side. */
static void fetch_queues(Command *command, Side *side) {
    Ladder *ladder = (Ladder *)side->_ladder;
    int64_t price = command->template == LAYOUT(ORDER) ? side->_sign * command->price : likely_order(command)->_ranked;
    int64_t count = ladder->m__ranks.len, place = count;
    while (place > 0 && place > count - 40 && ladder->m__ranks.items[place - 1] >> CLASS_BITS >= price) place--;
    for (int64_t at = Py_MAX(place - 2, 0); at <= place + 1 && at < PyList_GET_SIZE(ladder->_queues); at++)
        fetch(PyList_GET_ITEM(ladder->_queues, at), 2);
}

static void fetch_side(Command *command, int link) {
    Book *book = command->template == LAYOUT(ORDER) ? book_of(command) : 0;
    if (link == 0) return fetch(book ? (void *)book : Py_None, 2);
    Side *side = side_of(command);
    if (!side) return;
    Ladder *ladder = link > 1 ? (Ladder *)side->_ladder : 0;
    PyObject *watch = book ? Py_None : likely_order(command)->_watches;
    if (link == 1) {
        fetch(side, 3), fetch(watch, 2);
        if (book) fetch(command->side == BUY ? book->_asks : book->_bids, 2);
    } else if (link == 2) {
        fetch(side->_book, 2), fetch(ladder, 2), fetch(side->_counted, 2);
        if (book) fetch(((Side *)(command->side == BUY ? book->_asks : book->_bids))->_ladder, 1);
        if (watch != Py_None) fetch(((Watch *)watch)->_notch, 1), fetch(((Watch *)watch)->_sibling, 2);
    } else if (link == 3) {
        fetch(ladder->_queues, 1), fetch_numbers(ladder->m__ranks.items, ladder->m__ranks.len);
        Quotation *quotation = (Quotation *)side->_counted;
        if (side->_counted != Py_None) fetch_numbers(quotation->m__rows.items, quotation->m__end);
    } else if (link == 4) {
        PyListObject *queues = (PyListObject *)ladder->_queues;
        if (Py_SIZE(queues)) fetch_numbers((int64_t *)queues->ob_item, Py_SIZE(queues) - 1);
    } else {
        fetch_queues(command, side);
    }
}

static void fetch_market(Command *command, int link) {
    if (!command->owner) return;
    if (command->template != LAYOUT(QUOTE)) return fetch_side(command, link);
    fetch_national((NationalSide *)listing_of(command)->_buyers, link);
    fetch_national((NationalSide *)listing_of(command)->_sellers, link);
}

/* The command that was scanned this many turns ago. */
QUICK Command *ago(size_t now, size_t turns) { return (Command *)((char *)commands + (now - turns * sizeof(Command)) % sizeof commands); }
#define aged(TURNS) ago(now, TURNS)

static __attribute__((noinline)) void fetch_listings(System *system, const char *bytes, size_t now) {
    if (aged(0)->template) scan_order(aged(0), bytes), fetch(directory_slot(system, aged(0)), 1);
    if (aged(1)->template) fetch(*directory_slot(system, aged(1)), 2);
    Participant *owner = aged(2)->owner;
    if (owner) {
        fetch(owner->_symbol_and_member, 1), fetch(owner->_member_and_symbol, 1), fetch(owner->_listing, 3);
        fetch(owner->m__slots.items - 4, 1);
    }
    if (aged(4)->owner) {
        Listing *listing = listing_of(aged(4));
        fetch(listing->_buyers, 3), fetch(listing->_sellers, 3), fetch(listing->m__by_venue.items, 1);
    }
    fetch_market(aged(6), 0);
    if (aged(7)->owner) fetch(likely_order(aged(7)), 4);
    for (int link = 1; link <= 5; link++) fetch_market(aged(8 + link), link);
}

void belfry_look_ahead(PyObject *system, PyObject *data, int64_t start, int64_t end) {
    const char *bytes = PyBytes_AS_STRING(data);
    int64_t size = PyBytes_GET_SIZE(data);
    if (unlikely(data != last_data || start != next_start)) {
        /* It is too late for the first few. */
        last_data = data;
        scanned = end;
        for (int skipped = 0; skipped < TURNS - 2; skipped++) scanned = message_end(bytes, scanned, size);
    }
    next_start = end;
    size_t now = turn += sizeof(Command);
    Py_CLEAR(aged(0)->owner);
    scan(aged(0), bytes, size);
    if (aged(2)->template) find_owner((System *)system, aged(2));
    if (aged(5)->owner) fetch(order_or_none(*order_slot(aged(5))), 4);
    if (aged(10)->owner) fetch_id_and_part(likely_order(aged(10)));
    if (aged(12)->owner) fetch_neighbours(front_of(likely_order(aged(12))));
    if (PyDict_GET_SIZE(((System *)system)->_listings) > FEW_LISTINGS) fetch_listings((System *)system, bytes, now);
}
