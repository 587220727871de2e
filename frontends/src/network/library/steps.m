-- The steps of a network. `events.rs` knows these rules and their parameters by name.

startstate "net_start"
begin
  clear net_queue;
  clear net_table;
  clear net_request;
  clear net_sent;
  clear net_stale;
  clear net_answering;
  clear net_chosen;
  clear net_flooding;
  net_on_start();
  if net_ABSTRACTION then
    for source: net_Source do net_inject(source); end;
  end;
  net_settle();
end;

ruleset source: net_Source do
  rule "net_send" !net_ABSTRACTION & net_HAS_TRAFFIC & net_sent < net_SENDS ==>
  begin
    net_sent := net_sent + 1;
    net_inject(source);
  end;
end;

-- Even instances that are never enabled take room, and this rule has the most.
ruleset node: net_Switch; slot: net_Slot; row: 0..(net_ONE_SHOT ? 0 : MAX_RULES - 1) do
  rule "net_match"
    !net_ONE_SHOT & net_is_ready(node) & net_offers(node, slot)
    & net_wins(node, row, net_queue[node][slot])
  ==>
  var code: net_Code;
  begin
    code := net_queue[node][slot];
    net_take(node, slot);
    net_obey(node, code, net_table[node][row].flow);
  end;
end;

-- The controller's own rules cannot settle the network, so this step does it for them. It also shows
-- the hooks each packet again, since the variables that they read may have changed.
rule "net_settle" net_ONE_SHOT & (net_HAS_RULES | net_HOOKS_READ) ==>
begin
  if net_HOOKS_READ then
    for n: net_Switch do net_touch(n); end;
  end;
  net_settle();
end;

ruleset node: net_Switch; slot: net_Slot do
  rule "net_miss"
    net_may_ask() & net_is_ready(node) & net_offers(node, slot)
    & net_follows_request(node, net_queue[node][slot]) & net_best(node, net_queue[node][slot]) < 0
  ==>
  var code: net_Code;
  begin
    code := net_queue[node][slot];
    net_take(node, slot);
    if net_CONTROLLER then
      net_ask(node, code);
      net_settle();
    else
      net_request[node] := code;
    end;
  end;
end;

ruleset node: net_Switch do
  rule "net_answer" !net_CONTROLLER & net_request[node] != 0 ==>
  begin
    net_ask(node, net_request[node]);
    net_request[node] := 0;
    net_touch(node);
    net_settle();
  end;
end;

ruleset node: net_Switch; row: net_Row do
  rule "net_add"
    net_is_ready(node) & net_table[node][row].adds > 0
    & net_follows_command(node, net_table[node][row].flow)
    & !(net_ABSTRACTION & net_table[node][row].installed)
  ==>
  var before: 0..net_NOBODY * net_ROOM;
  begin
    alias entry: net_table[node][row] do
      before := net_INSTALLS ? net_count_packets() : 0;
      entry.installed := true;
      net_touch(node);
      net_settle();
      if net_INSTALLS & net_count_packets() = before then
        -- The hooks have seen what the rule does. It can still be installed when it matters.
        entry.installed := false;
      elsif !(net_ABSTRACTION & net_DELETES) then
        entry.adds := entry.adds - 1;
      end;
    end;
  end;

  rule "net_delete"
    net_is_ready(node) & net_table[node][row].deletes > 0
    & net_follows_command(node, net_table[node][row].flow)
    & !(net_ABSTRACTION & !net_table[node][row].installed)
  ==>
  begin
    net_table[node][row].installed := false;
    if !net_ABSTRACTION then net_table[node][row].deletes := net_table[node][row].deletes - 1; end;
    net_tidy(node);
    net_touch(node);
    net_settle();
  end;
end;

ruleset node: net_Switch; row: net_Row; adds_last: boolean do
  rule "net_order" net_table[node][row].due_add & net_table[node][row].due_delete ==>
  begin
    net_table[node][row].due_add := adds_last;
    net_table[node][row].due_delete := !adds_last;
    if net_BARRIERS then
      net_flush(node);
      net_settle();
    end;
  end;
end;

ruleset node: net_Switch do
  rule "net_barrier"
    !net_BARRIERS
    & exists row: net_Row do net_table[node][row].due_add != net_table[node][row].due_delete end
  ==>
  begin
    net_flush(node);
    net_settle();
  end;
end;

ruleset node: net_Holder; slot: net_Slot do
  rule "net_receive" node >= net_SWITCHES & net_offers(node, slot) ==>
  var code: net_Code;
  begin
    code := net_queue[node][slot];
    net_take(node, slot);
    net_on_receive(node, code);
    net_settle();
  end;
end;
