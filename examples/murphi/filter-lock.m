-- Peterson's lock for any number of threads. A thread climbs one level at a time, and waits there
-- while it came last and some other thread is at least as high.

const
  THREADS: 5;

type
  Thread: scalarset(THREADS);
  Level: 0 .. THREADS - 1;

var
  at: array [Thread] of enum { Idle, Raising, Yielding, Waiting, Critical };
  level: array [Thread] of Level;
  came_last: array [1 .. THREADS - 1] of Thread;

function IsHighest(me: Thread): boolean;
begin
  return forall other: Thread do other = me | level[other] < level[me] end;
end;

startstate
  for t: Thread do
    at[t] := Idle;
    level[t] := 0;
  end;
end;

ruleset t: Thread do
  rule "want" at[t] = Idle ==> at[t] := Raising; end;

  rule "raise" at[t] = Raising ==>
    level[t] := level[t] + 1;
    at[t] := Yielding;
  end;

  rule "yield" at[t] = Yielding ==>
    came_last[level[t]] := t;
    at[t] := Waiting;
  end;

  rule "pass" at[t] = Waiting & (came_last[level[t]] != t | IsHighest(t)) ==>
    at[t] := level[t] = THREADS - 1 ? Critical : Raising;
  end;

  rule "leave" at[t] = Critical ==>
    level[t] := 0;
    at[t] := Idle;
  end;
end;

invariant "mutual exclusion"
  forall a: Thread do
    at[a] = Critical -> forall b: Thread do b = a | at[b] != Critical end
  end;
