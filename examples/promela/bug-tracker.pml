/* A report is accepted by a manager, fixed by a developer and tested before it is closed.
 * After the bug tracking case study in Zilong Wang's thesis (TU Kaiserslautern, 2015).
 *
 * With -D FAULTY the developer sends a fix to the wrong channel, so that it is closed untested. */

mtype = { report, more_information, pending, must_fix, fix, fix_again, verified, closed };

chan reporter  = [*] of { mtype };
chan triager   = [*] of { mtype };
chan manager   = [*] of { mtype };
chan developer = [*] of { mtype };
chan tester    = [*] of { mtype };

/* The new status is computed from the ticket, and so keeps its history. */
inline pass(to, status) {
    ticket = (ticket -> status : 0);
    to!ticket
}

active proctype Reporter() {
    mtype ticket, resolved;
    do
    :: triager!report
    :: reporter?ticket ->
        if
        :: ticket == more_information -> pass(triager, report)
        :: ticket == closed -> resolved = ticket
        fi
    od
}

active proctype Triager() {
    mtype ticket;
    do
    :: triager?ticket ->
        if
        :: pass(reporter, more_information)
        :: pass(manager, pending)
        fi
    od
}

active proctype Manager() {
    mtype ticket;
    do
    :: manager?ticket ->
        if
        :: ticket == pending -> pass(developer, must_fix)
        :: else -> pass(reporter, closed)
        fi
    od
}

active proctype Developer() {
    mtype ticket;
    do
    :: developer?ticket ->
#ifdef FAULTY
        pass(manager, fix)
#else
        pass(tester, fix)
#endif
    od
}

active proctype Tester() {
    mtype ticket;
    do
    :: tester?ticket ->
        if
        :: pass(developer, fix_again)
        :: pass(manager, verified)
        fi
    od
}

provenance tested { Reporter:resolved matches (Reporter Triager)+ Manager (Developer Tester)+ Manager }
