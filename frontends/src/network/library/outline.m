-- Stands in for the primitives when a controller is first read. Each leaves a mark, so the variables
-- that a handler writes tell which of them it may call.

var net_commands, net_deletes, net_barriers: boolean;

function port_to(s: SwitchId; c: ClientId): InPort; begin return DROP; end;
function has_link(s: SwitchId; port: Port): boolean; begin return true; end;
procedure forward(port: Port); begin end;
procedure flood(); begin end;
procedure drop(); begin end;
procedure send(c: ClientId; p: Packet); begin end;

procedure add_rule(s: SwitchId; priority: Priority; pattern: Packet; port: InPort; action: Action);
begin net_commands := true; end;

procedure delete_rule(s: SwitchId; priority: Priority; pattern: Packet; port: InPort; action: Action);
begin net_commands := true; net_deletes := true; end;

procedure barrier(s: SwitchId);
begin net_commands := true; net_barriers := true; end;

startstate begin end;
