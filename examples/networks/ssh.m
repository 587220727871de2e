-- Keeps SSH out of a line of switches, and lets all else pass.
-- With -D MENDED=0 no barrier follows the rule that drops SSH, so another rule may overtake it.

const MENDED: 1;

procedure on_packet_in(s: SwitchId; port: Port; p: Packet);
var anything, secure_shell: Packet;
begin
  undefine anything;
  undefine secure_shell;
  secure_shell.ssh := true;
  for each: SwitchId do
    add_rule(each, 5, secure_shell, ANY_PORT, DROP);
    if MENDED = 1 then barrier(each); end;
    add_rule(each, 1, anything, 1, 2);
    add_rule(each, 1, anything, 2, 1);
  end;
  if p.ssh then drop(); else forward(3 - port); end;
end;

procedure on_receive(c: ClientId; p: Packet);
begin
  assert !p.ssh "a client receives SSH";
end;
