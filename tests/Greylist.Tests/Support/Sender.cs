using System.Globalization;
using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Text;
using System.Text.RegularExpressions;

namespace Greylist.Tests.Support;

/// <summary>An SMTP client that says exactly what it is told, from the loopback address that it is given.</summary>
internal sealed class Sender : IDisposable
{
    public const string Greylisted = "451 4.7.1 Temporary failure, please try again later.";
    public const string From = "ann@example.com";
    public const string To = "bob@example.org";

    private Stream stream;

    private Sender(Socket socket) => (Socket, stream) = (socket, new NetworkStream(socket, ownsSocket: true));

    public Socket Socket { get; }

    /// <summary>The seconds that the last reply named, which <see cref="Read"/> takes off so that replies can be compared.</summary>
    public int? NamedWait { get; private set; }

    /// <summary>Connects, without reading the greeting.</summary>
    public static async Task<Sender> Connect(int port, string from, string to = null)
    {
        var local = IPAddress.Parse(from);
        var v6 = local.AddressFamily == AddressFamily.InterNetworkV6;
        var socket = new Socket(local.AddressFamily, SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        socket.Bind(new IPEndPoint(local, 0));
        await socket.ConnectAsync(IPAddress.Parse(to ?? (v6 ? "::1" : "127.0.0.1")), port).WaitAsync(Wait.Limit);
        return new Sender(socket);
    }

    /// <summary>One character is one byte.</summary>
    public Task Send(string text) => Send(Encoding.Latin1.GetBytes(text));

    public Task Send(byte[] bytes) => stream.WriteAsync(bytes).AsTask().WaitAsync(Wait.Limit);

    /// <summary>-1 once the server has closed.</summary>
    public async Task<int> ReadByte()
    {
        var one = new byte[1];
        try
        {
            return await stream.ReadAsync(one).AsTask().WaitAsync(Wait.Limit) == 1 ? one[0] : -1;
        }
        catch (IOException)
        {
            return -1;
        }
    }

    /// <summary>A whole reply, its lines joined by LF. Null once the server has closed.</summary>
    public async Task<string> Read()
    {
        List<string> lines = [];
        var line = new StringBuilder();
        while (await ReadByte() is >= 0 and var octet)
        {
            if (line.Append((char)octet).Length < 2 || (line[^2], line[^1]) != ('\r', '\n'))
                continue;
            lines.Add(line.ToString(0, line.Length - 2));
            if (lines[^1] is not [_, _, _, '-', ..])
                return WithoutWait(string.Join('\n', lines));
            line.Clear();
        }
        return null;
    }

    public async Task<List<string>> ReadToEnd()
    {
        List<string> replies = [];
        while (await Read() is { } reply)
            replies.Add(reply);
        return replies;
    }

    public async Task<string> Ask(string command)
    {
        await Send(command + "\r\n");
        return await Read();
    }

    /// <summary>Sends a command, and fails the test unless the reply starts so.</summary>
    public async Task Expect(string command, string start) => Assert.StartsWith(start, await Ask(command));

    /// <summary>Reads the greeting and says EHLO.</summary>
    public async Task<Sender> Greeted(string helo = "mx.example.com")
    {
        Assert.StartsWith("220 ", await Read());
        await Expect($"EHLO {helo}", "250");
        return this;
    }

    /// <summary>A whole transaction. Returns the first reply that is a refusal, or else the reply to the message.</summary>
    public async Task<string> Mail(string from = From, string to = To, string body = "Subject: test\r\n\r\nHello.\r\n")
    {
        string reply = null;
        foreach (var command in (string[])[$"MAIL FROM:<{from}>", $"RCPT TO:<{to}>", "DATA", body + "."])
        {
            if ((reply = await Ask(command)) is not ['2' or '3', ..])
                break;
        }
        return reply;
    }

    /// <summary>The handshake, after the server's 220. Any certificate is accepted, unless the options say otherwise.</summary>
    public async Task<SslStream> Handshake(SslClientAuthenticationOptions options = null)
    {
        var tls = new SslStream(stream);
        options ??= new SslClientAuthenticationOptions { TargetHost = "mx.example.org" };
        options.RemoteCertificateValidationCallback ??= (_, certificate, _, _) => certificate is not null;
        await tls.AuthenticateAsClientAsync(options).WaitAsync(Wait.Limit);
        stream = tls;
        return tls;
    }

    public void Dispose() => stream.Dispose();

    private string WithoutWait(string reply)
    {
        var wait = Regex.Match(reply, $@"^{Greylisted} Greylisted for (\d+) seconds\.$");
        NamedWait = wait.Success ? int.Parse(wait.Groups[1].Value, CultureInfo.InvariantCulture) : null;
        return wait.Success ? Greylisted : reply;
    }
}
