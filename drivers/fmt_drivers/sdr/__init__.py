"""A software beacon receiver: IQ samples in, the beacon's level and the noise beside it out.

Each second of samples gives one measurement, in four steps:

1. `spectrum` makes ten Hann-windowed power spectra with bins of about 10 Hz.
2. `carriers` finds the narrow carriers in them. It adds the ten spectra along each carrier's drift,
   sums the bins that hold its power, and subtracts the noise in those bins.
3. `tracker` decides which carrier is the beacon. It remembers the others as spurs, so that it does
   not move to one when the beacon fades.
4. `receiver` joins these, and adds the noise level and the check for clipping.

`stream` runs the receiver on a socket or a pipe, in a thread. The four steps need numpy and scipy,
so they are imported only when such a sensor is opened.
"""
