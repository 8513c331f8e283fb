# The raw timing of one two-way-ranging exchange. `kind` says what `counts` holds.

# poll_tx, poll_rx, resp_tx, resp_rx and, if double-sided, final_tx, final_rx; in ticks
uint8 TIMESTAMPS=0
# round_a, reply_a, round_b, reply_b; in ticks
uint8 INTERVALS=1
# nanoLOC registers, five for each round trip:
# TxRespTime, PhaseOffsetAck, ToaOffsetMeanAck, PhaseOffsetData, ToaOffsetMeanData
uint8 NANOLOC=2

builtin_interfaces/Time stamp  # when it was measured
string tag
string anchor
uint8 kind
uint64[] counts                # modulo 2^64
float32 rssi                   # dBm; 0 if the radio does not report it
