-- Go-back-N over two queues that lose messages. With fewer than WINDOW + 1 sequence numbers, the
-- receiver takes an old frame for a new one: try -D NUMBERS=3.

const
  WINDOW: 3;
  NUMBERS: WINDOW + 1;
  CAPACITY: 4;

type
  Number: 0 .. NUMBERS - 1;
  Frame: record number: Number; bit: boolean; end;
  Queue: record
    length: 0 .. CAPACITY;
    frames: array [0 .. CAPACITY - 1] of Frame;
  end;

var
  forth, back: Queue;
  -- The sender: the oldest number that is not acknowledged, and the bits from there on.
  base: Number;
  pending: 0 .. WINDOW;
  bits: array [0 .. WINDOW - 1] of boolean;
  -- The receiver, and how many of the pending frames it has.
  expected: Number;
  ahead: 0 .. WINDOW;

procedure Push(var queue: Queue; number: Number; bit: boolean);
begin
  queue.frames[queue.length].number := number;
  queue.frames[queue.length].bit := bit;
  queue.length := queue.length + 1;
end;

procedure Pop(var queue: Queue);
begin
  for i := 1 to CAPACITY - 1 do queue.frames[i - 1] := queue.frames[i]; end;
  undefine queue.frames[CAPACITY - 1];
  queue.length := queue.length - 1;
end;

startstate
  forth.length := 0;
  back.length := 0;
  base := 0;
  pending := 0;
  expected := 0;
  ahead := 0;
end;

ruleset bit: boolean do
  rule "accept" pending < WINDOW ==>
    bits[pending] := bit;
    pending := pending + 1;
  end;
end;

ruleset i: 0 .. WINDOW - 1 do
  rule "send" i < pending & forth.length < CAPACITY ==>
    Push(forth, (base + i) % NUMBERS, bits[i]);
  end;
end;

rule "receive" forth.length > 0 ==>
  alias frame: forth.frames[0] do
    if frame.number = expected then
      assert ahead < pending & frame.bit = bits[ahead] "the bits come in order";
      expected := (expected + 1) % NUMBERS;
      ahead := ahead + 1;
    end;
  end;
  Pop(forth);
end;

rule "acknowledge" back.length < CAPACITY ==> Push(back, expected, true); end;

rule "slide" back.length > 0 ==>
var done: Number;
begin
  done := (back.frames[0].number + NUMBERS - base) % NUMBERS;
  while done > 0 & done <= pending do
    for i := 1 to WINDOW - 1 do
      if i < pending then bits[i - 1] := bits[i]; end;
    end;
    pending := pending - 1;
    undefine bits[pending];
    base := (base + 1) % NUMBERS;
    ahead := ahead - 1;
    done := done - 1;
  end;
  Pop(back);
end;

rule "lose frame" forth.length > 0 ==> Pop(forth); end;
rule "lose acknowledgement" back.length > 0 ==> Pop(back); end;

invariant "the receiver is within the window" ahead <= pending & expected = (base + ahead) % NUMBERS;
