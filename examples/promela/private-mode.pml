/* Two browser extensions, each in a normal and a private window. The first writes what it sees to a file, and
 * the second reads that file. Neither writes to the database from a private window, yet private data gets there.
 * After the Firefox case study in Zilong Wang's thesis (TU Kaiserslautern, 2015).
 *
 * With -D MENDED the private window has a file of its own. */

mtype = { page, form };

chan file     = [*] of { mtype };
chan database = [*] of { mtype };
#ifdef MENDED
chan private_file = [*] of { mtype };
#else
#define private_file file
#endif

inline record(to) {
    do
    :: to!page
    :: to!form
    od
}

active proctype NormalRecorder()  { record(file) }
active proctype PrivateRecorder() { record(private_file) }

active proctype NormalIndexer() {
    mtype entry;
    do
    :: file?entry -> database!entry
    od
}

active proctype PrivateIndexer() {
    mtype entry;
    do
    :: private_file?entry     /* it only shows the entry */
    od
}

active proctype Storage() {
    mtype row;
    do
    :: database?row
    od
}

provenance privacy { database within { NormalRecorder, NormalIndexer } }
