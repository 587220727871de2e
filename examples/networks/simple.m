-- Steers traffic through middleboxes, after SIMPLE (Qazi, Tu, Chiang, Miao, Sekar and Yu). All
-- packets pass a firewall and then the intrusion detector, and HTTP passes the proxy last. Each box
-- tags what it has seen, so that a switch which meets a packet twice can tell the visits apart.

procedure steer(s: SwitchId; kind: Packet; from: Port; out: Port);
begin
  add_rule(s, 5, kind, from, out);
end;

procedure on_packet_in(s: SwitchId; port: Port; p: Packet);
var any, fresh, filtered, inspected, proxied: Packet;
begin
  assert s = s2 | s = s3 "a packet loses its way inside the network";
  undefine any;
  any.protocol := p.protocol;
  fresh := any;      fresh.tag := Fresh;
  filtered := any;   filtered.tag := Filtered;
  inspected := any;  inspected.tag := Inspected;
  proxied := any;    proxied.tag := Proxied;

  steer(s2, fresh, 1, 2);     steer(s2, any, 2, 4);
  steer(s3, fresh, 1, 3);     steer(s3, any, 3, 2);
  steer(s4, any, 1, 2);       steer(s4, any, 2, 1);
  steer(s5, filtered, 1, 4);  steer(s5, filtered, 2, 4);
  steer(s6, any, 1, 2);
  if p.protocol = Http then
    steer(s5, any, 4, 1);
    steer(s2, inspected, 4, 3);
    steer(s2, any, 3, 4);
    steer(s5, proxied, 1, 3);
  else
    steer(s5, inspected, 4, 3);
  end;
  for each: SwitchId do barrier(each); end;
  forward(port_to(s, s = s2 ? firewall1 : firewall2));
end;

procedure on_receive(c: ClientId; p: Packet);
var tagged: Packet;
begin
  tagged := p;
  switch c
  case firewall1, firewall2: tagged.tag := Filtered;
  case detector: tagged.tag := Inspected;
  case proxy: tagged.tag := Proxied;
  else return;
  end;
  send(c, tagged);
end;

procedure on_receive_server(p: Packet);
begin
  assert p.tag = (p.protocol = Http ? Proxied : Inspected) "a packet has missed a middlebox";
end;
