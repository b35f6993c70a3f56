"""What `--set` can change, for the help of `pz train` and `pz pretrain`."""

TRAIN = """Settings for --set, with the default preset's value and then the paper preset's. A value
in brackets is for a GPU or TPU.

\b
boards         Games under way at once: 256 up to size 22, 128 up to 26,
               else 32 [by the device's memory and the size]; 64 [2000]
moves          On each board per iteration: 32; 3 move_limit [move_limit].
               Below move_limit, games run on into the next iteration, so
               the first ones see only short games end
simulations    Tree search per move: 4 [8]; 16
move_limit     A game is lost at this many moves: twice the profile's sum;
               250 at size 16, 144 at 12
reset_limit    Or after more resets than this: 1; move_limit
value_scale    Weight of search values against the policy: 0.3; 0.3, but 1
               on a CPU above size 12
compression    1 puts values on a square-root scale: 0; 1, but 0 on a CPU
               up to size 12
flattening     Factor on the root's logits; lower explores more: 0.8; 1
softening      Power of the policy's target; lower explores more: 1; 1, but
               0.9 on a CPU up to size 12
width          Units or channels: 128 [256]
depth          Layers or residual blocks: 2; 2 [3 up to size 12, else 1]
replay         Iterations that the buffer holds: 8 [fewer above 2048
               boards a device]; 8 [20]
updates        Gradient steps per iteration: 8 [32]; 1.25 move_limit [500]
batch          Replay positions per step: 512 [1024 a device]; 256 [1024]
imitation      Positions of the best kernel per step: up to 128 [256 a
               device]; 0
learning_rate  0.002; 0.001 [0.02]
return_steps   Length of the value target: 10; 10, but 40 on a CPU above 12

For the default preset alone:

\b
island         Boards per island: 32
temperature    Of the rule that replaces a parent: 0.015, but 0.03 on a CPU
               at sizes 13 to 16
patience       Iterations without gain before an island restarts: 60
restart        And before the whole run starts over: 0 for never, but 35 on
               a CPU at sizes 13 to 16
hint           0 hides the parent's next row from the network: 1

A free profile changes some of these: island 16, a quarter of the imitation, and temperature 0.15
with patience 30, or 0.05 with 60 above size 16. On a CPU it has at most 128 boards, updates 4, and
restart 100 up to size 16.

For the paper preset alone:

\b
opening_moves  Random bits that open a game: 7 at size 16, 5 at 12
rescaling      1 stretches a node's values to the range 0 to 1: 0
convolutions   1 for the paper's network, 0 for the dense one: 0 [1]
sgd            1 for SGD, 0 for AdamW: 0 [1]
comp_min, comp_max
               Range of the reward: 1300 to 5000 at size 16, 700 to 1500 at
               12, and else from random kernels
"""

PRETRAIN = """Settings for --set:

\b
tasks          Annealed first at size 16, and fewer at other sizes: 160
imitation      Iterations that only follow those kernels: 100
focus          A size that gets a quarter of the rest, all on its default
               profile unless that is held out: none
boards         Games per iteration: 32, on each accelerator
beam           Positions that go on from each row: 8
simulations    Of the search that chooses them, and no fewer: 8
replay         Rows that the buffer holds for each board: 2048
updates        Gradient steps per iteration: 32
batch          Rows per step: 128
learning_rate  At first; it then falls like one over the root: 0.002
"""
