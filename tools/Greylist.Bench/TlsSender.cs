using System.Net.Security;
using System.Net.Sockets;
using System.Runtime.InteropServices;
using System.Security.Authentication;
using System.Security.Cryptography.X509Certificates;
using System.Text;

namespace Greylist.Bench;

/// <summary>A client that uses STARTTLS with TLS 1.3 and P-256, and never resumes. A wrong reply ends the run.</summary>
internal sealed class TlsSender : IDisposable
{
    private readonly byte[] buffer = new byte[8192];
    private Stream stream;

    private TlsSender(Stream plain) => stream = plain;

    /// <summary>
    /// An OpenSSL configuration with one group, which this process then uses. A host that prefers P-384 would spend most of
    /// the time there, whatever the server.
    /// </summary>
    public static string OnlyP256 { get; } = UseOwnConfiguration();

    /// <summary>A client that has been greeted and has said EHLO, in plain text.</summary>
    public static async Task<TlsSender> Greeted(int port, string client)
    {
        var socket = await Load.Connect(port, client);
        socket.NoDelay = true;
        var sender = new TlsSender(new NetworkStream(socket, ownsSocket: true));
        await sender.Expect(null, '2');
        await sender.Expect("EHLO out.example.net", '2');
        return sender;
    }

    public static async Task<TlsSender> Secured(int port, string client)
    {
        var sender = await Greeted(port, client);
        await sender.Expect("STARTTLS", '2');
        var tls = new SslStream(sender.stream);
        await tls.AuthenticateAsClientAsync(Options()).WaitAsync(Wait.Limit);
        Assert.Equal("Tls13", $"{tls.SslProtocol}");
        sender.stream = tls;
        await sender.Expect("EHLO out.example.net", '2');
        return sender;
    }

    /// <summary>The first bytes of a handshake. Sending them again costs the server as much, and the client nothing.</summary>
    public static byte[] Hello()
    {
        using var written = new MemoryStream();
        using var tls = new SslStream(written);
        Assert.True(Record.Exception(() => tls.AuthenticateAsClient(Options())) is IOException or AuthenticationException);
        return written.ToArray();
    }

    /// <summary>Makes the server sign, and goes no further.</summary>
    public async Task BeginHandshake(byte[] hello)
    {
        // Past max-handshakes the answer is 454.
        if ((await Ask("STARTTLS"))[0] == '4')
            return;
        await stream.WriteAsync(hello);
        Assert.True(await stream.ReadAsync(buffer) > 0 && buffer[0] == 22, "the server sent no hello");
    }

    /// <summary>An envelope that is deferred, or else a message that is delivered, and then QUIT.</summary>
    public async Task Mail(string client, bool delivered)
    {
        await Expect($"MAIL FROM:<news@d{client.Replace('.', '-')}.example.net>", '2');
        await Expect("RCPT TO:<user@example.org>", delivered ? '2' : '4');
        if (delivered)
        {
            await Expect("DATA", '3');
            await Expect($"Subject: news\r\n\r\n{string.Concat(Enumerable.Repeat(new string('x', 78) + "\r\n", 128))}.", '2');
        }
        await Expect("QUIT", '2');
    }

    public void Dispose() => stream.Dispose();

    private static SslClientAuthenticationOptions Options() => new()
    {
        TargetHost = "mx.example.org",
        AllowTlsResume = false,
        CertificateChainPolicy = new() { TrustMode = X509ChainTrustMode.CustomRootTrust, RevocationMode = X509RevocationMode.NoCheck },
        RemoteCertificateValidationCallback = (_, certificate, _, _) => certificate is not null,
    };

    private static string UseOwnConfiguration()
    {
        var file = Path.Combine(AppContext.BaseDirectory, "p256.cnf");
        File.WriteAllText(file, "openssl_conf = a\n[a]\nssl_conf = b\n[b]\nsystem_default = c\n[c]\nGroups = P-256\n");
        // OpenSSL does not see the variables that .NET sets, and children do not see this one.
        Assert.Equal(0, SetVariable("OPENSSL_CONF\0"u8.ToArray(), Encoding.UTF8.GetBytes(file + "\0"), 1));
        return file;
    }

    [DllImport("libc", EntryPoint = "setenv")]
    private static extern int SetVariable(byte[] name, byte[] value, int overwrite);

    private async Task Expect(string command, char kind)
    {
        var reply = await Ask(command);
        Assert.True(reply[0] == kind, $"{command}: {reply}");
    }

    private async Task<string> Ask(string command)
    {
        using var deadline = new CancellationTokenSource(Wait.Limit);
        if (command is not null)
            await stream.WriteAsync(Encoding.ASCII.GetBytes(command + "\r\n"), deadline.Token);
        var reply = "";
        while (!reply.EndsWith('\n') || reply.Split('\n')[^2][3] != ' ')
        {
            var count = await stream.ReadAsync(buffer, deadline.Token);
            reply += count > 0 ? Encoding.ASCII.GetString(buffer, 0, count) : throw new IOException($"no reply to {command}");
        }
        return reply;
    }
}
