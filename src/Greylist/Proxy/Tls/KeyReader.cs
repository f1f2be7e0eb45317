using System.Diagnostics;
using System.Net.Sockets;
using System.Runtime.CompilerServices;
using System.Text;

namespace Greylist.Proxy.Tls;

/// <summary>
/// Reads pairs, also those that only root may read. For them it asks <c>greylist read-keys</c>, a process that stays root,
/// never talks to a client, and hands over nothing but the pairs in its own settings. Any thread may call it.
/// </summary>
internal sealed class KeyReader : IDisposable
{
    public const string Command = "read-keys";

    /// <summary>Where systemd starts that process for the packaged daemon.</summary>
    private const string SocketPath = "/run/greylist-keys.sock";

    private static readonly TimeSpan AnswerLimit = TimeSpan.FromSeconds(10);

    private readonly Lock asking = new();
    private (Stream Answers, Stream Questions)? root;

    /// <summary>Whether the packaged units are installed, so that systemd will start that process.</summary>
    public static bool IsPackaged =>
        Array.Exists(["/lib", "/usr/local/lib"], folder => File.Exists($"{folder}/systemd/system/greylist-keys.socket"));

    /// <summary>Whether that process has been reached.</summary>
    public bool HasRoot => root is not null;

    /// <summary>Starts the process as a child, which must happen while we are still root. It ends when we do.</summary>
    public static KeyReader WithChild(IEnumerable<PairFiles> pairs)
    {
        var program = Environment.ProcessPath!;
        string[] assembly = RuntimeFeature.IsDynamicCodeSupported && Path.GetFileName(program) == "dotnet"
            ? [Path.Combine(AppContext.BaseDirectory, "greylist.dll")]
            : [];
        var flags = pairs.Select(Rooted).SelectMany<PairFiles, string>(
            files => files.Key.Length > 0 ? ["-C", files.Chain, "-K", files.Key] : ["--backend-ca", files.Chain]);
        using var child = Process.Start(new ProcessStartInfo(program, [.. assembly, Command, .. flags])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
        })!;
        return new KeyReader { root = (child.StandardOutput.BaseStream, child.StandardInput.BaseStream) };
    }

    /// <summary>Root's side: answers until the questions end.</summary>
    public static void Answer(Stream questions, Stream answers, IEnumerable<PairFiles> pairs)
    {
        var allowed = pairs.Select(Rooted).ToHashSet();
        try
        {
            while (true)
            {
                var asked = Receive(questions, 2);
                Send(answers, Answer(new PairFiles(asked[0], asked[1]), allowed));
            }
        }
        catch (Exception error) when (error is IOException or FormatException)
        {
        }
    }

    /// <summary>The file of the two that this process may not read; null if there is none.</summary>
    public static string? Closed(PairFiles files) => Array.Find(files.Paths, path =>
    {
        try
        {
            File.OpenHandle(path, share: FileShare.ReadWrite | FileShare.Delete).Dispose();
            return false;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return error is UnauthorizedAccessException && !Directory.Exists(path);
        }
    });

    /// <summary>Fails with an <see cref="InputException"/>.</summary>
    public PairText Read(PairFiles files)
    {
        if (Closed(files) is not { } closed)
            return PairText.Read(files);
        return Ask(Rooted(files)) switch
        {
            ["", var chain, var key] => new PairText(chain, key),
            [var fault, ..] => throw new InputException(fault),
            _ => throw new InputException(
                $"{closed}: permission denied, and no process reads it for us as root; "
                + "start or restart the daemon by its systemd unit, or as root with --user"),
        };
    }

    public void Dispose()
    {
        lock (asking)
        {
            root?.Questions.Dispose();
            root?.Answers.Dispose();
            root = null;
        }
    }

    /// <summary>A fault, the chain and the key.</summary>
    private static string[] Answer(PairFiles files, HashSet<PairFiles> allowed)
    {
        try
        {
            if (!allowed.Contains(files))
                return [$"{files.Paths[0]}: permission denied; root reads only the pairs in /etc/greylist/greylist.toml", "", ""];
            var (chain, key) = PairText.Read(files);
            return ["", chain, key];
        }
        catch (InputException error)
        {
            return [error.Message, "", ""];
        }
    }

    private static PairFiles Rooted(PairFiles files) =>
        new(Path.GetFullPath(files.Chain), files.Key.Length > 0 ? Path.GetFullPath(files.Key) : "");

    private static (Stream, Stream) Connect()
    {
        var socket = new Socket(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);
        try
        {
            socket.Connect(new UnixDomainSocketEndPoint(SocketPath));
        }
        catch (SocketException error)
        {
            socket.Dispose();
            throw new IOException(error.Message);
        }
        var stream = new NetworkStream(socket, ownsSocket: true);
        return (stream, stream);
    }

    private static void Send(Stream stream, string[] texts)
    {
        using var writer = new BinaryWriter(stream, Encoding.UTF8, leaveOpen: true);
        Array.ForEach(texts, writer.Write);
    }

    private static string[] Receive(Stream stream, int count)
    {
        using var reader = new BinaryReader(stream, Encoding.UTF8, leaveOpen: true);
        return [.. Enumerable.Range(0, count).Select(_ => reader.ReadString())];
    }

    /// <summary>Null if nobody answers. The next question then tries the socket anew.</summary>
    private string[]? Ask(PairFiles files)
    {
        lock (asking)
        {
            try
            {
                var (answers, questions) = root ??= Connect();
                Send(questions, [files.Chain, files.Key]);
                return Task.Run(() => Receive(answers, 3)).WaitAsync(AnswerLimit).GetAwaiter().GetResult();
            }
            catch (Exception error) when (error is IOException or TimeoutException or FormatException)
            {
                Dispose();
                return null;
            }
        }
    }
}
