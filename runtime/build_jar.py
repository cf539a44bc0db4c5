"""Compiles the Java that every job needs: `python build_jar.py COMPILER_FOLDER JAR`.

It uses Eclipse's compiler, so that a Java without the JDK's tools will do. The image's build compiles all of java/.
"""

import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from fetch_jars import spark_jars

# What stands directly in dev/weir needs the jars for S3.
SOURCES = sorted(map(str, Path(__file__).parent.glob("java/dev/weir/*/*.java")))


def build(compiler_folder: Path, jar: Path) -> int:
    java = [str(Path(os.environ["JAVA_HOME"], "bin", "java")), "-XX:TieredStopAtLevel=1"]
    libraries = os.pathsep.join(map(str, spark_jars().glob("*.jar")))
    with tempfile.TemporaryDirectory() as classes:
        options = ["-17", "-proc:none", "-nowarn", "-encoding", "UTF-8", "-classpath", libraries, "-d", classes]
        done = subprocess.run([*java, "-jar", str(next(compiler_folder.glob("ecj-*.jar"))), *options, *SOURCES])
        with zipfile.ZipFile(jar, "w") as archive:
            for file in sorted(Path(classes).rglob("*.class")):
                archive.write(file, file.relative_to(classes))
    return done.returncode


if __name__ == "__main__":
    sys.exit(build(*map(Path, sys.argv[1:])))
