<?xml version="1.0" encoding="UTF-8"?>
<!-- A Cyclone DDS configuration that talks to 127.0.0.1 alone. loopback.py puts it to use.
     Without multicast, a participant finds the others by trying their ports. -->
<CycloneDDS>
  <Domain Id="any">
    <Discovery>
      <Peers><Peer Address="127.0.0.1"/></Peers>
      <ParticipantIndex>auto</ParticipantIndex>
      <MaxAutoParticipantIndex>32</MaxAutoParticipantIndex>
    </Discovery>
    <General>
      <AllowMulticast>false</AllowMulticast>
      <Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>
    </General>
  </Domain>
</CycloneDDS>
