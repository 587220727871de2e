/* The alternating bit protocol over links that lose messages.
 *
 * With -D FAULTY the receiver does not look at the bit, and takes a repeated message for a new one. */

#ifndef VALUES
#define VALUES 4
#endif

mtype = { data, ack };

chan forth = [2] of { mtype, bit, byte };
chan back  = [2] of { mtype, bit };
byte delivered;

active proctype Sender() {
    bit turn;
    byte value;
    do
    :: forth!data(turn, value);
        if
        :: back?ack(eval(turn)) -> turn = 1 - turn; value = (value + 1) % VALUES
        :: back?ack(eval(1 - turn))
        :: timeout
        fi
    od
}

active proctype Receiver() {
    bit turn, seen;
    byte value;
    do
    :: forth?data(seen, value) ->
        if
#ifdef FAULTY
        :: true ->
#else
        :: seen != turn
        :: else ->
#endif
            assert(value == delivered);
            delivered = (delivered + 1) % VALUES;
            turn = 1 - turn
        fi;
        back!ack(seen)
    od
}

active proctype Noise() {
end:
    do
    :: forth?_, _, _
    :: back?_, _
    od
}

ltl in_order { [] (delivered == 1 -> delivered == 1 W delivered == 2) }
