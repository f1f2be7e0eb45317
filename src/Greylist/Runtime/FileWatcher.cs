using System.IO.Hashing;

namespace Greylist.Runtime;

/// <summary>
/// Notices changed files by polling, which works alike for edits, renames, swapped links and network file systems.
/// A change is reported once the files have looked the same for a whole <see cref="Interval"/>.
/// </summary>
internal sealed class FileWatcher
{
    private readonly List<Watched> watched = [];
    private readonly Lock polling = new();

    public static TimeSpan Interval { get; } = TimeSpan.FromMilliseconds(500);

    /// <summary>
    /// Call this before first reading the files. <paramref name="reload"/> is told whether the operator asked for it.
    /// </summary>
    public void Watch(IReadOnlyList<string> paths, Action<bool> reload)
    {
        lock (polling)
            watched.Add(new Watched(paths, reload));
    }

    public void Poll(bool requested = false)
    {
        lock (polling)
            watched.ForEach(files => files.Poll(requested));
    }

    private sealed class Watched
    {
        private readonly IReadOnlyList<string> paths;
        private readonly Action<bool> reload;
        private Look[] seen;
        private Content[] loaded;

        public Watched(IReadOnlyList<string> paths, Action<bool> reload)
        {
            (this.paths, this.reload) = (paths, reload);
            seen = [.. paths.Select(path => Look.At(path, default))];
            loaded = Contents();
        }

        public void Poll(bool requested)
        {
            var before = Contents();
            seen = [.. paths.Zip(seen, Look.At)];
            var now = Contents();
            if (!requested && (!now.SequenceEqual(before) || now.SequenceEqual(loaded)))
                return;
            loaded = now;
            reload(requested);
        }

        private Content[] Contents() => Array.ConvertAll(seen, look => look.Content);
    }

    private readonly record struct Content(long Length, DateTime Modified, UnixFileMode Mode, ulong Hash);

    private readonly record struct Look(Content Content, string? Target, DateTime FolderModified)
    {
        /// <summary>
        /// A rename can bring a file of the same length and time, so the bytes are hashed whenever the folder has changed.
        /// </summary>
        public static Look At(string path, Look before)
        {
            try
            {
                var file = Links.Follow(path);
                var content = new Content(file.Length, file.LastWriteTimeUtc, file.UnixFileMode, before.Content.Hash);
                var look = new Look(content, file.FullName, file.Directory!.LastWriteTimeUtc);
                if (look == before || content.Length == 0)
                    return look;
                using var stream = new FileStream(
                    file.FullName, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete);
                var hash = new XxHash3();
                hash.Append(stream);
                return look with { Content = content with { Hash = hash.GetCurrentHashAsUInt64() } };
            }
            catch (Exception error) when (error is IOException or UnauthorizedAccessException)
            {
                return default;
            }
        }
    }
}
