package dev.weir.files;

import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.Serializable;
import java.net.URI;
import java.security.DigestInputStream;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HexFormat;
import java.util.List;
import java.util.regex.Pattern;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.ChecksumFileSystem;
import org.apache.hadoop.fs.EtagSource;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;

/** A file on a disk or on S3. `name` is its path within the source's folder, and `stamp` differs once it is written. */
record StoredFile(String uri, String name, long bytes, long modifiedMillis, String stamp) implements Serializable {
  /** What systems and editors leave in a folder, and downloads that are under way. */
  private static final Pattern LITTER =
      Pattern.compile("(?is)\\..*|~\\$.*|_SUCCESS|__MACOSX|Thumbs\\.db|desktop\\.ini|.*\\.(tmp|part|crdownload)");

  /** By name. It stops once it has more than `limit`. */
  static List<StoredFile> below(Path folder, Configuration conf, int limit) throws IOException {
    FileSystem system = systemOf(folder, conf);
    List<StoredFile> found = new ArrayList<>();
    if (system.exists(folder)) collect(system, folder, "", found, limit);
    found.sort(Comparator.comparing(StoredFile::name));
    return found;
  }

  static StoredFile at(Path path, Configuration conf) throws IOException {
    return of(systemOf(path, conf).getFileStatus(path), path.getName());
  }

  FSDataInputStream open(Configuration conf) throws IOException {
    Path path = new Path(URI.create(uri));
    return systemOf(path, conf).open(path);
  }

  String digest(Configuration conf) throws IOException {
    try {
      MessageDigest digest = MessageDigest.getInstance("SHA-256");
      try (InputStream content = new DigestInputStream(open(conf), digest)) {
        content.transferTo(OutputStream.nullOutputStream());
      }
      return HexFormat.of().formatHex(digest.digest(), 0, 16);
    } catch (NoSuchAlgorithmException impossible) {
      throw new IllegalStateException(impossible);
    }
  }

  private static void collect(FileSystem system, Path folder, String prefix, List<StoredFile> found, int limit)
      throws IOException {
    for (FileStatus status : system.listStatus(folder)) {
      String name = status.getPath().getName();
      if (found.size() > limit) return;
      if (LITTER.matcher(name).matches()) continue;
      if (status.isDirectory()) collect(system, status.getPath(), prefix + name + "/", found, limit);
      else found.add(of(status, prefix + name));
    }
  }

  private static StoredFile of(FileStatus status, String name) {
    // S3's times are whole seconds.
    String tag = status instanceof EtagSource tagged ? tagged.getEtag() : String.valueOf(status.getModificationTime());
    String uri = status.getPath().toUri().toString();
    return new StoredFile(uri, name, status.getLen(), status.getModificationTime(), status.getLen() + " " + tag);
  }

  /** People's files have no checksum files, and Hadoop cannot name one for a file with a colon in its name. */
  private static FileSystem systemOf(Path path, Configuration conf) throws IOException {
    FileSystem system = path.getFileSystem(conf);
    return system instanceof ChecksumFileSystem checked ? checked.getRawFileSystem() : system;
  }
}
