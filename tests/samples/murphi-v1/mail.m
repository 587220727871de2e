-- Letters wait in one box, and each user counts those that were read.
const USERS: 3; ROOM: 2; STRICT: false;
type
  User: scalarset(USERS);
  Letter: record reader: User; urgent: boolean; end;
var
  box: multiset [ROOM] of Letter;
  read: array [User] of 0 .. 2;

startstate "empty" clear read; end;

ruleset user: User; urgent: boolean do
  rule "post" multisetcount(m: box, true) < ROOM ==>
  var letter: Letter;
  begin
    letter.reader := user; letter.urgent := urgent;
    multisetadd(letter, box);
  end;
end;

choose m: box do
  rule "fetch"
    assert !STRICT | multisetcount(i: box, box[i].urgent) < 2 "one urgent letter at a time";
    read[box[m].reader] := (read[box[m].reader] + 1) % 3;
    multisetremove(m, box);
  end;
end;

invariant "room" multisetcount(m: box, true) <= ROOM;
