"""Scores many pairs of WAV files with one start of Python: score.py TOOLS < pairs.json > scores.json"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor

sys.dont_write_bytecode = True
sys.path.insert(0, sys.argv[1])
from stoi import score_files


def score(pair):
    result = score_files(*pair)
    return {"stoi": result.stoi, "offsetMs": result.delay_ms}


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        json.dump(list(pool.map(score, json.load(sys.stdin))), sys.stdout)
