using System.Net.Sockets;
using System.Text;

namespace Greylist.Tests.Interop.Postgrey;

/// <summary>Debian's postgrey with Debian's two lists, on a socket and a database of its own.</summary>
internal sealed class RunningPostgrey : IDisposable
{
    public const string Clients = "/usr/share/postgrey/whitelist_clients";
    public const string Recipients = "/usr/share/postgrey/whitelist_recipients";

    private readonly Scratch scratch = new();
    private readonly Socket socket = new(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);
    private Child process;
    private StreamReader replies;

    public string Database => scratch["postgrey_clients.db"];

    public static async Task<RunningPostgrey> Start(params string[] flags)
    {
        var postgrey = new RunningPostgrey();
        var path = postgrey.scratch["socket"];
        postgrey.process = new Child("postgrey",
        [
            $"--unix={path}", $"--dbdir={postgrey.scratch.Folder}", "--user=root", "--group=root", "--quiet",
            $"--whitelist-clients={Clients}", $"--whitelist-recipients={Recipients}", .. flags,
        ]);
        await Wait.Until(() => File.Exists(postgrey.Database), () => postgrey.process.Log);
        await postgrey.socket.ConnectAsync(new UnixDomainSocketEndPoint(path));
        postgrey.replies = new StreamReader(new NetworkStream(postgrey.socket));
        return postgrey;
    }

    /// <param name="time">postgrey takes it for the present.</param>
    public async Task<bool> Admits(string client, string name, string to, DateTimeOffset time, string from = Sender.From)
    {
        await socket.SendAsync(Encoding.ASCII.GetBytes(
            $"request=smtpd_access_policy\nclient_address={client}\nclient_name={name}\nsender={from}\nrecipient={to}\n"
            + $"policy_test_time={time.ToUnixTimeSeconds()}\n\n"));
        var action = await replies.ReadLineAsync().WaitAsync(Wait.Limit);
        await replies.ReadLineAsync().WaitAsync(Wait.Limit);
        return !action.StartsWith("action=DEFER", StringComparison.Ordinal);
    }

    /// <summary>Only then is its database written whole.</summary>
    public async Task Stop()
    {
        await process.Signal("TERM");
        await process.Exit();
    }

    public void Dispose()
    {
        replies?.Dispose();
        socket.Dispose();
        process.Dispose();
        scratch.Dispose();
    }
}
