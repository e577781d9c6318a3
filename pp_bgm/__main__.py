"""`python -m pp_bgm` is `pp-bgm`."""

from pp_bgm.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
