using System.Buffers.Binary;
using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using System.Text;

namespace Greylist.Tests.Support;

/// <summary>
/// A mail server on a real socket, which records what it hears and can be told to misbehave. It takes mail for example.org.
/// </summary>
internal sealed class MockBackend : IDisposable
{
    /// <summary>Answers that a <see cref="Script"/> can give instead of a reply.</summary>
    public const string HangUp = "hang up", Stall = "stall";

    /// <summary>What a <see cref="Script"/> is asked about besides commands. The message's end is ".".</summary>
    public const string Greeting = "(greeting)", MessageLine = "(message line)";

    private readonly ConcurrentQueue<Visit> visits = new();
    private readonly CancellationTokenSource stopping = new();
    private readonly TcpListener listener;

    public MockBackend(int? port = null)
    {
        listener = new TcpListener(IPAddress.Loopback, port ?? Ports.Next());
        listener.Start();
        Port = ((IPEndPoint)listener.LocalEndpoint).Port;
        _ = Task.Run(Accept);
    }

    public int Port { get; }

    public string Endpoint => $"127.0.0.1:{Port}";

    public bool ExpectsProxyHeader { get; set; } = true;

    public string[] Extensions { get; set; } =
        ["PIPELINING", "SIZE 50000000", "8BITMIME", "SMTPUTF8", "DSN", "CHUNKING", "AUTH PLAIN"];

    /// <summary>The reply to a command, or null for the ordinary one. It is not asked about the daemon's probes.</summary>
    public Func<string, string> Script { get; set; } = _ => null;

    public bool HasStalled { get; private set; }

    public IReadOnlyList<Visit> AllVisits => [.. visits];

    /// <summary>Without the daemon's probes.</summary>
    public IReadOnlyList<Visit> Visits => [.. visits.Where(visit => !visit.IsProbe)];

    public IReadOnlyList<Message> Messages => [.. visits.SelectMany(visit => visit.Messages)];

    public void Dispose()
    {
        stopping.Cancel();
        listener.Dispose();
    }

    private async Task Accept()
    {
        while (!stopping.IsCancellationRequested)
        {
            var socket = await listener.AcceptSocketAsync(stopping.Token);
            _ = Task.Run(() => Serve(socket));
        }
    }

    private async Task Serve(Socket socket)
    {
        var visit = new Visit { Client = ((IPEndPoint)socket.RemoteEndPoint).Address.ToString() };
        using var output = new NetworkStream(socket, ownsSocket: true);
        using var stop = stopping.Token.Register(output.Dispose);
        var input = PipeLines.Over(output);
        try
        {
            if (ExpectsProxyHeader)
                await ReadProxyHeader(input, visit);
            visits.Enqueue(visit);
            await Converse(input, output, visit);
        }
        catch (Exception error) when (error is IOException or ObjectDisposedException or OperationCanceledException)
        {
        }
        visit.Ended = true;
    }

    private static async Task ReadProxyHeader(PipeLines input, Visit visit)
    {
        var start = await input.Bytes(5);
        if (start is [(byte)'P', ..])
        {
            visit.ProxyLine = "PROXY" + (await input.Line()).TrimEnd();
            visit.Client = visit.ProxyLine.Split(' ')[2];
            return;
        }
        byte[] header = [.. start, .. await input.Bytes(11)];
        var body = await input.Bytes(BinaryPrimitives.ReadUInt16BigEndian(header.AsSpan(14)));
        visit.Client = new IPAddress(body.AsSpan(0, header[13] == 0x11 ? 4 : 16)).ToString();
    }

    private async Task Converse(PipeLines input, Stream output, Visit visit)
    {
        var (sender, recipients) = ((string)null, new List<string>());
        await Answer(Greeting, "220 backend.example.org ESMTP");
        while ((await input.Line())?.TrimEnd('\r', '\n') is { } command)
        {
            visit.Commands.Enqueue(command);
            var verb = command.Split(' ')[0].ToUpperInvariant();
            var reply = await Answer(command, verb switch
            {
                "EHLO" => string.Concat(Extensions.Prepend("backend.example.org").Select(line => $"250-{line}\r\n")) + "250 HELP",
                "MAIL" when sender is not null => "503 nested MAIL",
                "RCPT" when sender is null => "503 need MAIL",
                "RCPT" when command.Contains('@') && !command.Contains("@example.org>", StringComparison.OrdinalIgnoreCase) =>
                    "554 5.7.1 no relaying",
                "HELO" or "MAIL" or "RCPT" or "RSET" or "NOOP" => "250 backend agrees",
                "DATA" => recipients.Count > 0 ? "354 go on" : "554 no recipients",
                "QUIT" => "221 backend says bye",
                _ => "502 unknown",
            });
            if (reply.StartsWith("221", StringComparison.Ordinal) || reply.StartsWith("421", StringComparison.Ordinal))
                return;
            if (verb == "MAIL" && reply[0] == '2')
                sender = command;
            if (verb == "RCPT" && reply[0] == '2')
                recipients.Add(command);
            if (reply is ['3', '5', ..])
            {
                var message = new Message(visit.Client, sender, recipients, await ReadMessage());
                if ((visit.IsProbe ? null : Script(".")) is null)
                    visit.Messages.Enqueue(message);
                await Answer(".", "250 2.0.0 queued");
            }
            if (verb == "RSET" || reply[0] == '3')
                (sender, recipients) = (null, []);
        }

        // As lax as the laxest real server about what ends a message.
        async Task<string> ReadMessage()
        {
            var text = new StringBuilder();
            while ((await input.Line() ?? throw new IOException()) is var line && line.TrimEnd('\r', '\n', '\0') != ".")
                text.Append(Script(MessageLine) == HangUp ? throw new IOException() : line);
            return text.ToString();
        }

        async Task<string> Answer(string heard, string ordinary)
        {
            var reply = (visit.IsProbe ? null : Script(heard)) ?? ordinary;
            if (reply == Stall)
            {
                HasStalled = true;
                await Task.Delay(Timeout.Infinite, stopping.Token);
            }
            await output.WriteAsync(Encoding.Latin1.GetBytes(reply == HangUp ? throw new IOException() : reply + "\r\n"));
            return reply;
        }
    }

    internal sealed class Visit
    {
        public string Client { get; set; }

        public string ProxyLine { get; set; }

        public bool Ended { get; set; }

        public bool IsProbe => Client == "192.0.2.1";

        public ConcurrentQueue<string> Commands { get; } = new();

        public ConcurrentQueue<Message> Messages { get; } = new();
    }

    /// <param name="Data">As it came over the wire, dots still stuffed, one character for each byte.</param>
    internal sealed record Message(string Client, string Mail, List<string> Recipients, string Data);
}
