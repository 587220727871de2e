-- Nodes are numbered, the switches first. Packets and rules are codes: see `packet.rs`.

type
  net_Node: 0..net_NOBODY;
  net_Switch: 0..net_SWITCHES - 1;
  net_Holder: 0..net_LAST_HOLDER;  -- the nodes up to the last that has a queue
  net_Source: 0..net_LAST_SOURCE;
  net_Code: 0..net_LAST_CODE;
  net_Flow: 0..net_LAST_FLOW;
