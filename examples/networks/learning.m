-- Learns at which port of each switch a client lives, and floods while it does not know.
-- It builds no spanning tree, so on learning-ring-3x3.json a packet goes round.

var learnt: array [SwitchId] of array [ClientId] of InPort;

procedure on_start();
begin
  clear learnt;
end;

procedure on_packet_in(s: SwitchId; port: Port; p: Packet);
var out: InPort;
begin
  learnt[s][p.src] := port;
  out := learnt[s][p.dst];
  if out = ANY_PORT then
    flood();
  elsif out != port then
    add_rule(s, 1, p, port, out);
    forward(out);
  end;
end;

procedure check_first_visit(s: SwitchId; p: Packet);
begin
  assert !p.visited[s] "a packet has come back to a switch";
end;

procedure on_forward(s: SwitchId; port: Port; p: Packet);
begin
  check_first_visit(s, p);
end;

procedure on_drop(s: SwitchId; p: Packet);
begin
  check_first_visit(s, p);
end;
