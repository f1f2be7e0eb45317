using System.Net;
using System.Net.Sockets;

namespace Greylist.Tests.Differential;

/// <summary>As much of Dovecot's authentication protocol as Postfix needs to let one user log in.</summary>
internal sealed class LoginService : IDisposable
{
    public static readonly string Credentials = Convert.ToBase64String("\0partner\0secret"u8);

    private readonly TcpListener listener = new(IPAddress.Loopback, Ports.Next());

    public LoginService()
    {
        listener.Start();
        _ = Task.Run(async () =>
        {
            while (true)
                _ = Serve(await listener.AcceptTcpClientAsync());
        });
    }

    public string Endpoint => $"{listener.LocalEndpoint}";

    public void Dispose() => listener.Dispose();

    private static async Task Serve(TcpClient postfix)
    {
        using var reader = new StreamReader(postfix.GetStream());
        await using var writer = new StreamWriter(postfix.GetStream()) { AutoFlush = true };
        await writer.WriteAsync("VERSION\t1\t0\nMECH\tPLAIN\tplaintext\nSPID\t1\nCUID\t1\nDONE\n");
        while (await reader.ReadLineAsync() is { } line)
        {
            await writer.WriteAsync(line.Split('\t') switch
            {
                ["AUTH", var id, ..] => $"CONT\t{id}\t\n",
                ["CONT", var id, var answer] => answer == Credentials ? $"OK\t{id}\tuser=partner\n" : $"FAIL\t{id}\n",
                _ => "",
            });
        }
    }
}
