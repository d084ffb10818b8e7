"""The daemon: it connects the core to the equipment, a clock, the disk and the network.

    driver -> SensorInput -> Group (Timeline, Controller) -> ActuatorOutputs -> driver
                               `-> recording, journal, saved state (DiskWriter)

Start reading at `running.RunningStation`, which builds all this and is the one object that the web
server sees. `timeline` explains how the daemon keeps time.
"""
