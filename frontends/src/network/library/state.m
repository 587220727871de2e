-- The state of the switches, and the primitives that a controller calls.
-- The topology's constants, types and tables stand before this text, and the controller after it.

type
  net_Slot: 0..net_ROOM - 1;
  net_Row: 0..MAX_RULES - 1;
  -- All that a switch knows of one rule. While commands are due, the switch does nothing else. So
  -- the commands before its last barrier can be merged, and later ones overrule earlier ones.
  net_Entry: record
    flow: net_Flow;
    installed: boolean;
    adds: 0..net_COPIES;       -- commands that no barrier follows
    deletes: 0..net_COPIES;
    due_add: boolean;          -- commands that a barrier follows
    due_delete: boolean;
  end;

var
  -- Both are sorted, the greatest code first and 0 for the empty places. Thus equal contents are
  -- equal states, and a table starts with its highest priority.
  net_queue: array [net_Holder] of array [net_Slot] of net_Code;
  net_table: array [net_Switch] of array [net_Row] of net_Entry;
  -- The packet for which a switch awaits the controller's answer.
  net_request: array [net_Switch] of net_Code;
  net_sent: 0..net_SENDS;
  -- The switches that may have something new to forward in one shot.
  net_stale: array [net_Switch] of boolean;
  -- Only set while on_packet_in runs.
  net_answering: boolean;
  net_chosen: array [Port] of boolean;
  net_flooding: boolean;

procedure net_touch(n: net_Switch);
begin
  if net_ONE_SHOT then net_stale[n] := true; end;
end;

procedure net_put(n: net_Holder; code: net_Code);
var at: 0..net_ROOM; last: net_Slot;
begin
  at := 0;
  while at < net_ROOM & net_queue[n][at] > code do at := at + 1; end;
  if net_ABSTRACTION & at < net_ROOM & net_queue[n][at] = code then return; end;
  last := net_ROOM - 1;
  if net_queue[n][last] != 0 then net_queue_is_full(); end;
  while last > at do
    net_queue[n][last] := net_queue[n][last - 1];
    last := last - 1;
  end;
  net_queue[n][at] := code;
  if n < net_SWITCHES then net_touch(n); end;
end;

-- Under the abstraction a packet stands for any number of copies, so it stays.
procedure net_take(n: net_Holder; slot: net_Slot);
begin
  if net_ABSTRACTION then return; end;
  for i: net_Slot do
    if i > slot then net_queue[n][i - 1] := net_queue[n][i]; end;
  end;
  net_queue[n][net_ROOM - 1] := 0;
end;

procedure net_command(n: net_Switch; flow: net_Flow; is_add: boolean);
var at: 0..MAX_RULES; last: net_Row;
begin
  at := 0;
  while at < MAX_RULES & net_table[n][at].flow > flow do at := at + 1; end;
  if at = MAX_RULES | net_table[n][at].flow != flow then
    last := MAX_RULES - 1;
    if net_table[n][last].flow != 0 then net_table_is_full(); end;
    while last > at do
      net_table[n][last] := net_table[n][last - 1];
      last := last - 1;
    end;
    clear net_table[n][at];
    net_table[n][at].flow := flow;
  end;
  alias entry: net_table[n][at] do
    if net_ABSTRACTION then
      if !is_add then entry.deletes := 1;
      elsif net_DELETES | !entry.installed then entry.adds := 1;
      end;
    elsif (is_add ? entry.adds : entry.deletes) = net_COPIES then net_commands_are_full();
    elsif is_add then entry.adds := entry.adds + 1;
    else entry.deletes := entry.deletes + 1;
    end;
  end;
end;

-- Closes the gaps of the rules that are neither installed nor named by a command.
procedure net_tidy(n: net_Switch);
var kept: 0..MAX_RULES;
begin
  kept := 0;
  for row: net_Row do
    alias entry: net_table[n][row] do
      if entry.flow = 0 then return; end;
      if !entry.installed & entry.adds + entry.deletes = 0 & !entry.due_add & !entry.due_delete then
        clear entry;
      else
        if kept < row then
          net_table[n][kept] := entry;
          clear entry;
        end;
        kept := kept + 1;
      end;
    end;
  end;
end;

-- Carries out the commands that are due. A rule that is both added and deleted is left, since the
-- order decides.
procedure net_flush(n: net_Switch);
begin
  for row: net_Row do
    alias entry: net_table[n][row] do
      if entry.due_add != entry.due_delete then
        entry.installed := entry.due_add;
        entry.due_add := false;
        entry.due_delete := false;
        net_touch(n);
      end;
    end;
  end;
  net_tidy(n);
end;

function net_flow(priority: Priority; pattern: Packet; port: InPort; action: Action): net_Flow;
begin
  return priority * net_PRIORITY_UNIT + (action + 1) * net_ACTION_UNIT + net_pattern(pattern) + port;
end;

function has_link(s: SwitchId; port: Port): boolean;
begin
  return net_peer(net_number_of(s), port) != net_NOBODY;
end;

procedure add_rule(s: SwitchId; priority: Priority; pattern: Packet; port: InPort; action: Action);
begin
  net_command(net_number_of(s), net_flow(priority, pattern, port, action), true);
end;

procedure delete_rule(s: SwitchId; priority: Priority; pattern: Packet; port: InPort; action: Action);
begin
  net_command(net_number_of(s), net_flow(priority, pattern, port, action), false);
end;

procedure barrier(s: SwitchId);
var n: net_Switch;
begin
  n := net_number_of(s);
  for row: net_Row do
    alias entry: net_table[n][row] do
      if entry.adds + entry.deletes > 0 then
        entry.due_add := entry.adds > 0;
        entry.due_delete := entry.deletes > 0;
        entry.adds := 0;
        entry.deletes := 0;
      end;
    end;
  end;
  if net_BARRIERS then net_flush(n); end;
end;

procedure forward(port: Port);
begin
  assert net_answering "forward is called outside on_packet_in";
  net_chosen[port] := true;
end;

procedure flood();
begin
  assert net_answering "flood is called outside on_packet_in";
  net_flooding := true;
end;

procedure drop();
begin
  assert net_answering "drop is called outside on_packet_in";
  clear net_chosen;
  net_flooding := false;
end;
