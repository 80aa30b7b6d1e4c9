"""Checks that the lowest versions which pyproject.toml allows do work.

`pins` prints them as constraints for pip. `try` has the installed `relst` use each library once.
"""

import gzip
import re
import subprocess
import sys
import tomllib
from pathlib import Path

VCF = """##fileformat=VCFv4.4
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
##FORMAT=<ID=GQ,Number=1,Type=Integer,Description="Quality">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tA
chr1\t2\t.\tA\tC\t.\t.\t.\tGT:GQ:PS\t|0|1:41.5:2
chr1\t8\t.\tG\t<DEL>\t.\t.\tSVLEN=4\tGT:GQ:PS\t0|1:9:2
"""


def pins():
    project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text())
    project = project["project"]
    # The lowest versions have no wheels for later Pythons.
    if project["requires-python"] == ">={}.{}".format(*sys.version_info):
        needs = sum(project["optional-dependencies"].values(), project["dependencies"])
        for need in needs:
            if bound := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", need):
                print(f"{bound[1]}=={bound[2]}")


def relst(line):
    command = [Path(sys.executable).with_name("relst"), *line.split()]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def try_each():
    from distributed import LocalCluster

    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    Path("ref.fa.zst").write_bytes(zstd.compress(b">chr1\nGATTACAGGCTTAACCGT\n"))
    Path("calls.vcf.gz").write_bytes(gzip.compress(VCF.encode()))
    relst("add store ref.fa.zst")
    relst("add store --vcf calls.vcf.gz --reference ref")
    relst("archive store cold.zip")
    assert relst("extract cold.zip A#2") == ">chr1\nGCTTACAGAACCGT\n"
    relst("plot store -o sizes.png")
    assert "relst" in relst("completion bash")
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        counts = relst(f"count store GATTACA --scheduler {cluster.scheduler_address}")
    assert counts == relst("count store GATTACA")


if __name__ == "__main__":
    {"pins": pins, "try": try_each}[sys.argv[1]]()
