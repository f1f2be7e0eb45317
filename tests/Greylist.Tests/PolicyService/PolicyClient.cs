using System.Net;
using System.Net.Sockets;
using System.Text;

namespace Greylist.Tests.PolicyService;

/// <summary>One connection to the policy service, as an smtpd process has.</summary>
internal sealed class PolicyClient(Socket socket) : IDisposable
{
    public const string Dunno = "DUNNO";
    public const string Deferred = "DEFER_IF_PERMIT 4.7.1 Temporary failure, please try again later. Greylisted for 300 seconds.";

    /// <summary>The flags of a daemon that is a policy service and nothing else.</summary>
    public static readonly string[] Flags = ["--policy-listen", "127.0.0.1:{port}"];

    private static int messages;

    private readonly StreamReader input = new(new NetworkStream(socket));

    public Socket Socket => socket;

    public static Task<PolicyClient> Connect(int port) => Connect(new IPEndPoint(IPAddress.Loopback, port));

    public static async Task<PolicyClient> Connect(EndPoint endpoint)
    {
        var socket = new Socket(endpoint.AddressFamily, SocketType.Stream, ProtocolType.Unspecified);
        await socket.ConnectAsync(endpoint);
        return new PolicyClient(socket);
    }

    /// <summary>A RCPT request about a new message. Later attributes replace earlier ones.</summary>
    public static string Request(string client, params string[] attributes) => string.Join('\n', [
        "request=smtpd_access_policy", "protocol_state=RCPT", "protocol_name=ESMTP", $"client_address={client}",
        "client_name=unknown", "reverse_client_name=unknown", "helo_name=mx.example.com", $"sender={Sender.From}",
        $"recipient={Sender.To}", $"instance=a.{Interlocked.Increment(ref messages)}", "sasl_username=", .. attributes, "\n"]);

    public async Task<string> Ask(string client, params string[] attributes)
    {
        await Send(Request(client, attributes));
        return await Read();
    }

    public Task Send(string text) => socket.SendAsync(Encoding.UTF8.GetBytes(text));

    /// <summary>The next action, or null if the service has closed the connection.</summary>
    public async Task<string> Read()
    {
        try
        {
            if (await input.ReadLineAsync().WaitAsync(Wait.Limit) is not { } line)
                return null;
            Assert.StartsWith("action=", line);
            Assert.Equal("", await input.ReadLineAsync().WaitAsync(Wait.Limit));
            return line["action=".Length..];
        }
        catch (IOException)
        {
            return null;
        }
    }

    public void Dispose()
    {
        input.Dispose();
        socket.Dispose();
    }
}
