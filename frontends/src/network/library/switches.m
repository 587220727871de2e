-- What switches do with packets. This text follows the controller, whose handlers it calls.

function net_has_due(n: net_Switch): boolean;
begin
  for row: net_Row do
    if net_table[n][row].flow = 0 then return false; end;
    if net_table[n][row].due_add | net_table[n][row].due_delete then return true; end;
  end;
  return false;
end;

function net_is_ready(n: net_Switch): boolean;
begin
  return net_request[n] = 0 & !net_has_due(n);
end;

function net_may_ask(): boolean;
var open: 0..net_SWITCHES;
begin
  open := 0;
  for n: net_Switch do
    if net_request[n] != 0 then open := open + 1; end;
  end;
  return open < MAX_REQUESTS;
end;

-- Of equal packets, only the first needs a step.
function net_offers(n: net_Holder; slot: net_Slot): boolean;
begin
  return net_queue[n][slot] != 0 & (slot = 0 | net_queue[n][slot - 1] != net_queue[n][slot]);
end;

function net_applies(n: net_Switch; row: net_Row; code: net_Code): boolean;
begin
  return net_table[n][row].installed & net_matches(net_table[n][row].flow, code);
end;

-- The highest priority among the rules that apply, or -1.
function net_best(n: net_Switch; code: net_Code): -1..net_TOP_PRIORITY;
begin
  for row: net_Row do
    if net_table[n][row].flow = 0 then return -1; end;
    if net_applies(n, row, code) then return net_table[n][row].flow / net_PRIORITY_UNIT; end;
  end;
  return -1;
end;

function net_wins(n: net_Switch; row: net_Row; code: net_Code): boolean;
begin
  return net_applies(n, row, code) & net_table[n][row].flow / net_PRIORITY_UNIT = net_best(n, code);
end;

procedure net_emit(n: net_Switch; code: net_Code; port: Port);
var peer: 0..net_NOBODY; moved: net_Code;
begin
  peer := net_peer(n, port);
  assert peer != net_NOBODY "a packet is forwarded to a port without a link";
  net_on_forward(n, code, port);
  moved := net_leaving(n, code) - code % net_PORT_VALUES + net_peer_port(n, port);
  if net_queues(peer) then net_put(peer, moved); else net_on_receive(peer, moved); end;
end;

function net_floods_to(n: net_Switch; code: net_Code; port: Port): boolean;
begin
  return port != code % net_PORT_VALUES & net_peer(n, port) != net_NOBODY;
end;

procedure net_obey(n: net_Switch; code: net_Code; flow: net_Flow);
var action: Action; is_dropped: boolean;
begin
  action := flow % net_PRIORITY_UNIT / net_ACTION_UNIT - 1;
  is_dropped := true;
  if action = FLOOD then
    for port: Port do
      if net_floods_to(n, code, port) then
        net_emit(n, code, port);
        is_dropped := false;
      end;
    end;
  elsif action != DROP then
    net_emit(n, code, action);
    is_dropped := false;
  end;
  if is_dropped then net_on_drop(n, code); end;
end;

procedure net_ask(n: net_Switch; code: net_Code);
var is_dropped: boolean;
begin
  net_answering := true;
  net_on_packet_in(n, code);
  net_answering := false;
  is_dropped := true;
  for port: Port do
    if net_chosen[port] | (net_flooding & net_floods_to(n, code, port)) then
      net_emit(n, code, port);
      is_dropped := false;
    end;
  end;
  if is_dropped then net_on_drop(n, code); end;
  clear net_chosen;
  net_flooding := false;
end;

-- There are copies of the packet for each of the rules that tie.
procedure net_obey_all(n: net_Switch; code: net_Code);
var least: net_Flow;
begin
  least := 1;
  for row: net_Row do
    if net_table[n][row].flow < least then return; end;
    if net_applies(n, row, code) then
      least := net_table[n][row].flow / net_PRIORITY_UNIT * net_PRIORITY_UNIT + 1;
      net_obey(n, code, net_table[n][row].flow);
    end;
  end;
end;

-- If a reply lands in this queue meanwhile, the switch is stale again, so no packet is passed over.
procedure net_forward_all(n: net_Switch);
begin
  for slot: net_Slot do
    if net_queue[n][slot] = 0 then return; end;
    net_obey_all(n, net_queue[n][slot]);
  end;
end;

-- One shot: the switches forward all that their rules match, until nothing new arrives anywhere.
procedure net_settle();
begin
  while net_ONE_SHOT & exists n: net_Switch do net_stale[n] end do
    for n: net_Switch do
      if net_stale[n] then
        net_stale[n] := false;
        if net_is_ready(n) then net_forward_all(n); end;
      end;
    end;
  end;
end;

function net_count_packets(): 0..net_NOBODY * net_ROOM;
var count: 0..net_NOBODY * net_ROOM;
begin
  count := 0;
  for n: net_Holder do
    for slot: net_Slot do
      if net_queue[n][slot] != 0 then count := count + 1; end;
    end;
  end;
  return count;
end;
