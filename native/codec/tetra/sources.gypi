{
  'sources': [
    'analysis.cc',
    'decoder.cc',
    'encoder.cc',
    'envelope.cc',
    'excitation.cc',
    'frame.cc',
    'gains.cc',
    'pitch.cc',
    'pulses.cc',
    'subframe.cc',
  ],
}
