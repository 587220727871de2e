#ifndef USERS
#define USERS 2
#endif

mtype = { letter, parcel };
chan counter = [0] of { mtype, byte };
chan sack = [2] of { mtype, byte };
byte delivered;

proctype User(byte me) {
    do
    :: counter!letter, me
    :: counter!parcel, me
    od
}

active proctype Clerk() {
    mtype kind;
    byte from;
    do
    :: atomic { counter?kind, from -> sack!kind, from }
    od
}

init {
    mtype kind;
    byte from;
    for (from : 1 .. USERS) { run User(from) }
    do
    :: sack?kind, from -> delivered = (delivered + (kind == letter)) % 8
#ifdef STRICT
        assert(delivered < 2)
#endif
    od
}

ltl served { [] <> (delivered == 1) }
