-- A directory keeps the caches of one memory line coherent. It serves one request at a time, and
-- takes the line back from the caches that stand in the way. After Steven German's challenge.

const
  CACHES: 4;
  VALUES: 2;
  -- The directory grants a shared copy while a cache still owns the line.
  FAULTY: false;

type
  Cache: scalarset(CACHES);
  Data: scalarset(VALUES);
  Right: enum { Invalid, Shared, Exclusive };
  Kind: enum { Nothing, WantShared, WantExclusive, Recall, Returned, GrantShared, GrantExclusive };
  Message: record kind: Kind; data: Data; end;

var
  line: array [Cache] of record right: Right; data: Data; end;
  requests, orders, replies: array [Cache] of Message;
  holds, to_recall: array [Cache] of boolean;
  is_owned: boolean;
  serving: Kind;
  client: Cache;
  memory: Data;
  -- What the last store wrote, for the invariant alone.
  latest: Data;

procedure Empty(var channel: Message);
begin
  channel.kind := Nothing;
  undefine channel.data;
end;

procedure Grant(kind: Kind);
begin
  orders[client].kind := kind;
  orders[client].data := memory;
  holds[client] := true;
  is_owned := kind = GrantExclusive;
  serving := Nothing;
  undefine client;
end;

ruleset d: Data do
  startstate "empty caches"
    for c: Cache do
      line[c].right := Invalid;
      Empty(requests[c]);
      Empty(orders[c]);
      Empty(replies[c]);
      holds[c] := false;
      to_recall[c] := false;
    end;
    is_owned := false;
    serving := Nothing;
    memory := d;
    latest := d;
  end;
end;

ruleset c: Cache do
  rule "ask to read" requests[c].kind = Nothing & line[c].right = Invalid ==>
    requests[c].kind := WantShared;
  end;

  rule "ask to write" requests[c].kind = Nothing & line[c].right != Exclusive ==>
    requests[c].kind := WantExclusive;
  end;

  ruleset d: Data do
    rule "store" line[c].right = Exclusive ==>
      line[c].data := d;
      latest := d;
    end;
  end;

  rule "take request" serving = Nothing & requests[c].kind != Nothing ==>
    serving := requests[c].kind;
    client := c;
    Empty(requests[c]);
    to_recall := holds;
  end;

  rule "recall"
    to_recall[c] & orders[c].kind = Nothing & (serving = WantExclusive | serving = WantShared & is_owned)
  ==>
    orders[c].kind := Recall;
    to_recall[c] := false;
  end;

  rule "give up" orders[c].kind = Recall & replies[c].kind = Nothing ==>
    Empty(orders[c]);
    replies[c].kind := Returned;
    if line[c].right = Exclusive then replies[c].data := line[c].data; end;
    line[c].right := Invalid;
    undefine line[c].data;
  end;

  rule "take back" replies[c].kind = Returned & serving != Nothing ==>
    if !isundefined(replies[c].data) then
      memory := replies[c].data;
      is_owned := false;
    end;
    holds[c] := false;
    Empty(replies[c]);
  end;

  rule "take grant" orders[c].kind = GrantShared | orders[c].kind = GrantExclusive ==>
    line[c].right := orders[c].kind = GrantShared ? Shared : Exclusive;
    line[c].data := orders[c].data;
    Empty(orders[c]);
  end;
end;

rule "grant shared" serving = WantShared & orders[client].kind = Nothing & (!is_owned | FAULTY) ==>
  Grant(GrantShared);
end;

rule "grant exclusive"
  serving = WantExclusive & orders[client].kind = Nothing & forall c: Cache do !holds[c] end
==>
  Grant(GrantExclusive);
end;

invariant "one owner"
  forall a: Cache do
    line[a].right = Exclusive -> forall b: Cache do b = a | line[b].right = Invalid end
  end;

invariant "copies are fresh"
  (!is_owned -> memory = latest) &
  forall c: Cache do line[c].right != Invalid -> line[c].data = latest end;
