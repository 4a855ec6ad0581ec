//! The examples at the end of each command's help.

pub const GCNC: &str = "Examples:
  gcnc compile blur.comp -S -g            Show a shader's code beside its source
  gcnc stats blur.comp                    Show its registers, and what limits its occupancy
  gcnc explore blur.comp -o blur.html     Look at it in a browser
  gcnc help compile                       List a command's flags";

pub const COMPILE: &str = "Examples:
  gcnc compile mesh.vert lit.frag -o lit.elf --target gfx1100
  gcnc compile blur.comp -S -g
  gcnc compile blur.comp -o blur.elf --depfile blur.d
  gcnc compile --list pipelines.txt";

pub const STATS: &str = "Examples:
  gcnc stats blur.comp
  gcnc stats blur.comp --live
  gcnc stats blur.comp --dot wave -o blur.dot
  gcnc stats --list pipelines.txt -o old.tsv
  gcnc stats --list pipelines.txt --disable unroll --format json -o new.json
  gcnc stats --diff old.tsv new.json";

pub const EXPLORE: &str = "Examples:
  gcnc explore blur.comp -o blur.html
  gcnc explore blur.comp -o blur.html --versus gfx1201
  gcnc explore mesh.vert lit.frag -o lit.html --versus '--wave 32 --disable unroll'";

pub const LINK: &str = "Examples:
  gcnc compile mesh.vert --relocatable -o mesh.o
  gcnc compile lit.frag --relocatable -o lit.o
  gcnc link mesh.o lit.o -o lit.elf";

pub const CACHE: &str = "Examples:
  gcnc compile mesh.vert lit.frag --cache parts.cache -o lit.elf
  gcnc cache list parts.cache
  gcnc cache verify parts.cache";

pub const REPLAY: &str = "Examples:
  gcnc replay game.foz --target gfx1100 > figures.tsv
  gcnc replay game.foz --target gfx1100 -o game.cache";

pub const RUN: &str = "Examples:
  gcnc run gradient.amber --png gradient.png
  gcnc run gradient.amber --bisect";

pub const DISASM: &str = "Examples:
  gcnc compile blur.comp -g -o blur.elf
  gcnc disasm blur.elf";

pub const SYMBOLIZE: &str = "Examples:
  gcnc compile blur.comp -g -o blur.elf
  gcnc symbolize blur.elf 0x40
  gcnc symbolize blur.elf _amdgpu_cs_main+0x40
  gcnc symbolize blur.elf 0x800100040 --base 0x800100000";

pub const OPT: &str = "Examples:
  gcnc opt blur.comp --passes none -o blur.mir
  gcnc opt blur.mir --passes unroll,forward --print-before forward
  gcnc opt blur.mir --analyse memory-ssa,divergence
  gcnc opt blur.comp --lower --time
  gcnc compile blur.mir -S";

pub const COMPLETIONS: &str = "Examples:
  gcnc completions bash
  gcnc completions zsh";
