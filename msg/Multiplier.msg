# A player's prices, for its multiplier neighbours, and whatever else has to cross the fleet.

# The `outcome` of an epoch that has not ended. Any other is one of PlayerStatus's ended states.
uint8 RUNNING=0

string game          # names this version of the game
string sender        # the player's name
uint64 session       # drawn when the player starts, so that a restart shows
uint64 epoch         # one solve of the game
uint32 round
uint8 stage          # the exchange within the round
bool warm            # the epoch goes on from the previous one's equilibrium
bool resent          # the sender is waiting, and repeats itself

float64[] lam        # the paper's lambda, for the rows that the sender keeps
float64[] z          # the paper's z; under `auto`, the tree form's lines, or empty

# The spanning tree, along which the fleet agrees on scales and on stopping.
uint64 root          # rank of its root; 0 until one is known
uint32 depth         # hops to the root
string parent
float64[] tally      # the layout's version; then, when due, the sums over the sender's subtree. In a notice, one
                     # number for who needs the pieces: 0 all, 1 the parent, 2 the children, 3 both of those
float64[] verdict    # what the root made of the last tally

string[] neighbours  # round 0: the sender's multiplier neighbours; then, while root is 0, those a hop further
float64[] weights    # round 0: its weights for them
float64[] bounds     # now and then: the bounds given live, as gne_ros.protocol.ledger packs them

uint8 outcome        # RUNNING, or the state in which the epoch ended
string[] waiting_for # when stalled: on whose account
string detail        # why it is stalled, or ended as it did
