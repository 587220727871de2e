// A two-way arbiter with a testbench, for `stampede monitor`. With -DFAULTY it forgets whose turn it is.
//   iverilog -o arbiter arbiter.v && vvp arbiter
`timescale 1ns / 1ns

module arbiter (
    input clk,
    input rst,
    input [1:0] req,
    output reg [1:0] grant,
    output reg [7:0] served
);
  reg turn;
  wire winner = req[turn] ? turn : !turn;

  always @(posedge clk)
    if (rst) {grant, served, turn} <= 0;
    else if (grant != 0 || req == 0) grant <= 0;
    else begin
      grant  <= 2'b01 << winner;
      served <= served + 1;
`ifndef FAULTY
      turn <= !winner;
`endif
    end
endmodule

module bench;
  reg clk = 0, rst = 1;
  reg [1:0] req = 0;
  wire [1:0] grant;
  wire [7:0] served;

  arbiter dut (clk, rst, req, grant, served);

  always #5 clk = !clk;
  // Both clients keep asking.
  always @(posedge clk) req <= rst ? 2'b00 : 2'b11;

  initial begin
    $dumpfile("arbiter.vcd");
    $dumpvars;
    #22 rst = 0;
    #200 $finish;
  end
endmodule
