/* A patient's questions go to a nurse, directly or through the secretary, and then to one doctor or more.
 * After the MyHealth case study in Zilong Wang's thesis (TU Kaiserslautern, 2015).
 *
 * With -D SHORTCUT the secretary hands a question straight to the doctors. */

mtype = { question, answer, request, appointment };

chan office  = [*] of { mtype };
chan triage  = [*] of { mtype };
chan doctors = [*] of { mtype };
chan inbox   = [*] of { mtype };

active proctype Patient() {
    mtype reply, advice;
    do
    :: office!question
    :: triage!question
    :: office!request
    :: inbox?reply ->
        if
        :: reply == answer -> advice = reply
        :: else
        fi
    od
}

active proctype Secretary() {
    mtype note;
    do
    :: office?note ->
        if
#ifdef SHORTCUT
        :: note == question -> doctors!note
#endif
        :: note == question -> triage!note
        :: note == request -> inbox!(note == request -> appointment : note)
        fi
    od
}

active proctype Nurse() {
    mtype note;
    do
    :: triage?note -> doctors!note
    od
}

active [2] proctype Doctor() {
    mtype note;
    do
    :: doctors?note ->
        note = (note == question -> answer : note);
        if
        :: inbox!note
        :: doctors!note     /* for a second opinion */
        fi
    od
}

provenance advice { Patient:advice matches Patient (Secretary | ε) Nurse Doctor+ }
