"""What the modal and the reduced operator share: minimising the incremental potential over a small basis.

Both write u = L f + Phi q. The lift L meets the supports for the load factors f, and the modes Phi vanish on them.
"""
