-- A firewall on one switch or replicated on several. A packet that the policy allows opens its
-- connection, in both directions. Nothing of an open connection may be dropped.
--
-- -D ALLOW_PRIORITY=1   an old rule that drops the replies ties with the one that allows them
-- -D BARRIER_ON_ALL=0   a replica may not have the new rules yet when the reply arrives

const
  DENY_PRIORITY: 1;
  ALLOW_PRIORITY: 5;
  BARRIER_ON_ALL: 1;

-- By the client that opened a connection and the one that it called.
var is_open: array [ClientId] of array [ClientId] of boolean;

function is_allowed(p: Packet): boolean;
begin
  return p.src = inside & p.src_port = 1 & p.dst = outside & p.dst_port = 2;
end;

function reply_to(p: Packet): Packet;
var reply: Packet;
begin
  reply.src := p.dst;
  reply.src_port := p.dst_port;
  reply.dst := p.src;
  reply.dst_port := p.src_port;
  return reply;
end;

procedure on_start();
begin
  clear is_open;
end;

procedure on_packet_in(s: SwitchId; port: Port; p: Packet);
begin
  if is_allowed(p) then
    is_open[p.src][p.dst] := true;
    for replica: SwitchId do
      add_rule(replica, ALLOW_PRIORITY, p, ANY_PORT, port_to(replica, p.dst));
      add_rule(replica, ALLOW_PRIORITY, reply_to(p), ANY_PORT, port_to(replica, p.src));
      if BARRIER_ON_ALL = 1 | replica = s then barrier(replica); end;
    end;
    forward(port_to(s, p.dst));
  else
    for replica: SwitchId do
      add_rule(replica, DENY_PRIORITY, p, ANY_PORT, DROP);
    end;
    drop();
  end;
end;

procedure on_drop(s: SwitchId; p: Packet);
begin
  assert !(is_allowed(p) & is_open[p.src][p.dst]) "a packet of an open connection is dropped";
  assert !(is_allowed(reply_to(p)) & is_open[p.dst][p.src]) "a reply on an open connection is dropped";
end;
