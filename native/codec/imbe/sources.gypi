{
  'sources': [
    'amplitudes.cc',
    'decoder.cc',
    'encoder.cc',
    'enhancement.cc',
    'fft.cc',
    'frame.cc',
    'oscillators.cc',
    'pitch.cc',
    'quantiser.cc',
    'spectrum.cc',
    'synthesis.cc',
    'tone.cc',
    'voicing.cc',
  ],
}
