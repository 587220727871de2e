-- Access control after Resonance (Nayak, Reimers, Feamster and Clark). A new host may only talk to
-- the portal, an authenticated one to the scanner, and one that passed the scan to the other hosts.
-- Nothing from a host in quarantine may be forwarded.
-- With -D BARRIERS=0 a switch may still have the old rules after that.

const BARRIERS: 1;

type Standing: enum { Unknown, Registered, Authenticated, Operational, Quarantined };

var standing: array [ClientId] of Standing;

function is_host(c: ClientId): boolean;
begin
  return c != portal & c != scanner;
end;

-- Lets all that a host sends pass to the service, whatever its destination, or takes that back.
procedure redirect(host, service: ClientId; is_on: boolean);
var from_host: Packet;
begin
  undefine from_host;
  from_host.src := host;
  for s: SwitchId do
    if is_on then add_rule(s, 5, from_host, ANY_PORT, port_to(s, service));
    else delete_rule(s, 5, from_host, ANY_PORT, port_to(s, service));
    end;
  end;
end;

-- The same for the ways from a host to all others.
procedure connect(host: ClientId; is_on: boolean);
var between: Packet;
begin
  undefine between;
  between.src := host;
  for peer: ClientId do
    between.dst := peer;
    if is_host(peer) & peer != host then
      for s: SwitchId do
        if is_on then add_rule(s, 5, between, ANY_PORT, port_to(s, peer));
        else delete_rule(s, 5, between, ANY_PORT, port_to(s, peer));
        end;
      end;
    end;
  end;
end;

procedure set_rules(host: ClientId; is_on: boolean);
begin
  switch standing[host]
  case Registered: redirect(host, portal, is_on);
  case Authenticated: redirect(host, scanner, is_on);
  case Operational: connect(host, is_on);
  end;
end;

procedure tell(sender, receiver: ClientId; is_reply: boolean);
var p: Packet;
begin
  p.src := sender;
  p.dst := receiver;
  p.is_reply := is_reply;
  send(sender, p);
end;

procedure move(host: ClientId; next: Standing);
begin
  set_rules(host, false);
  standing[host] := next;
  set_rules(host, true);
  if BARRIERS = 1 | next != Quarantined then
    for s: SwitchId do barrier(s); end;
  end;
end;

procedure on_start();
var pattern: Packet;
begin
  clear standing;
  -- What the portal and the scanner send reaches its host.
  undefine pattern;
  for service: ClientId do
    for host: ClientId do
      if !is_host(service) & is_host(host) then
        pattern.src := service;
        pattern.dst := host;
        for s: SwitchId do
          add_rule(s, 5, pattern, ANY_PORT, port_to(s, host));
          barrier(s);
        end;
      end;
    end;
  end;
end;

procedure on_packet_in(s: SwitchId; port: Port; p: Packet);
var from_host: Packet;
begin
  assert standing[p.src] = Unknown "a known host's packet reaches the controller";
  undefine from_host;
  from_host.src := p.src;
  for each: SwitchId do add_rule(each, 1, from_host, ANY_PORT, DROP); end;
  move(p.src, Registered);
  forward(port_to(s, portal));
  tell(portal, p.src, false);
end;

procedure on_receive_portal(p: Packet);
begin
  if p.is_reply & p.dst = portal & standing[p.src] = Registered then
    move(p.src, Authenticated);
    tell(scanner, p.src, false);
  end;
end;

procedure on_receive_scanner(p: Packet);
begin
  if p.is_reply & p.dst = scanner & standing[p.src] = Authenticated then
    move(p.src, Operational);
  end;
end;

procedure on_receive(c: ClientId; p: Packet);
begin
  if !p.is_reply then tell(c, p.src, true); end;
end;

procedure on_forward(s: SwitchId; port: Port; p: Packet);
begin
  assert standing[p.src] != Quarantined "a packet from a host in quarantine is forwarded";
end;

-- The portal or the scanner may refuse a host, and a later scan may find it infected.
ruleset host: ClientId do
  rule "quarantine" standing[host] != Unknown & standing[host] != Quarantined ==>
  begin
    move(host, Quarantined);
  end;
end;
