{
  'targets': [
    {
      'target_name': 'iwf_media',
      'includes': ['native/codec/imbe/sources.gypi'],
      'sources': [
        'native/binding/addon.cc',
        'native/binding/codecs.cc',
        'native/codec/amr_wb/amr_wb.cc',
        'native/codec/registry.cc',
        'native/dsp/level_control.cc',
        'native/dsp/resampler.cc',
      ],
      'include_dirs': ['native', '<!(node -p "require(\'node-addon-api\').include_dir")'],
      'defines': ['NAPI_VERSION=8', 'NAPI_CPP_EXCEPTIONS', 'NODE_ADDON_API_CPP_EXCEPTIONS_ALL'],
      'cflags!': ['-Wno-unused-parameter'],
      'cflags_cc!': ['-fno-exceptions', '-std=gnu++17'],
      'cflags_cc': ['-std=c++20', '-Wall', '-Wextra', '-fvisibility=hidden', '-fno-math-errno'],
      'libraries': ['<!@(sh scripts/require-libraries)'],
      'conditions': [['"<!(echo ${CI:-})"=="true"', {'cflags_cc': ['-Werror']}]],
    },
  ],
}
