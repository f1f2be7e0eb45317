using System.Net.Sockets;
using Greylist.Runtime;

namespace Greylist.Tests.Monitoring.Status;

public sealed class StatusTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public async Task Status_shows_connections_tables_ages_verdicts_and_parts()
    {
        using var backend = new MockBackend();
        var nospamd = scratch.Write("nospamd", "127.0.2.1\n127.0.4.0/24\n");
        File.SetLastWriteTimeUtc(nospamd, new DateTime(2026, 2, 26, 12, 0, 0, DateTimeKind.Utc));
        await using var daemon = await TestDaemon.Start(
            backend, "--nospamd", nospamd, "--blocklist", scratch.Write("bad", "127.0.3.1"));
        using var stranger = await daemon.Greeted("127.0.1.1");
        await stranger.Mail();
        using var relayed = await daemon.Greeted("127.0.2.1");
        using var held = await daemon.Connect("127.0.3.1");
        await held.ReadByte();

        var status = await daemon.Json("status");
        Assert.Equal(
            """{"relay":1,"handed_over":0,"dialogue":1,"tarpit":1,"refusing":0}""", status["connections"].ToJsonString());
        Assert.Equal((1, true), ((int)status["tables"]["triplets"], (bool)status["healthy"]));
        Assert.Equal(3 * 86_400, (int)status["lists"][0]["age_seconds"]);

        var text = await daemon.Text("status");
        Assert.Matches(": healthy\n", text);
        Assert.Matches($"ok +store\n +ok +resolver +not needed yet\n +ok +backend {backend.Endpoint}\n", text);
        Assert.Matches($"nospamd +{nospamd} +2 entries +3d old\n", text);
        Assert.Matches("defer +first-attempt +1\n", text);
    }

    [Fact]
    public async Task Only_owner_and_group_can_open_the_socket_and_it_goes_with_the_daemon()
    {
        await using var daemon = await TestDaemon.Start();
        Assert.Equal((UnixFileMode)0b110_110_000, File.GetUnixFileMode(daemon.Database + ".sock"));

        await daemon.Stop();
        Assert.False(Path.Exists(daemon.Database + ".sock"));
        var outcome = await daemon.Command("status");
        Assert.Equal(1, outcome.ExitCode);
        Assert.Contains($"no daemon answers at {daemon.Database}.sock", outcome.Error);
    }

    [Fact]
    public async Task The_socket_of_a_killed_daemon_is_replaced()
    {
        using var daemon = await DaemonProcess.Start();
        daemon.Process.Kill();
        Assert.Contains("no daemon answers", (await Asking.Run("status", "--db", daemon.Database)).Error);

        await daemon.Restart();
        Assert.Equal(
            daemon.Process.Id, (int)(await Asking.Run("status", "--json", "--db", daemon.Database)).Json()["process_id"]);
    }

    [Fact]
    public async Task A_folder_deeper_than_a_socket_address_still_works()
    {
        await using var daemon = await new TestDaemon { Database = scratch[$"{new string('d', 200)}/greylist.db"] }.Run();
        Assert.Contains("healthy", await daemon.Text("status"));
        await daemon.Stop();
        Assert.False(Path.Exists(daemon.Database + ".sock"));
    }

    [Fact]
    public async Task A_name_too_long_for_a_socket_costs_only_the_socket()
    {
        await using var daemon = await new TestDaemon { Database = scratch[new string('n', 120)] }.Run();
        await daemon.Log.Shows("longer than a socket's limit of 103 bytes; choose another place with status-socket");
        Assert.Equal(Sender.Greylisted, await daemon.Attempt("127.0.1.1"));
    }

    [Fact]
    public async Task A_second_daemon_leaves_the_socket_alone_until_the_first_has_gone()
    {
        await using var first = await TestDaemon.Start("-c", "111");
        await using var second = await new TestDaemon { Database = first.Database }.Run("-c", "222");
        await second.Log.Shows("another daemon answers there");
        Assert.Equal(111, (int)(await first.Json("status"))["max_connections"]);

        await first.Stop();
        await second.AdvanceUntil(
            Wait.Until(async () => (await second.Command("status")).ExitCode == 0), TimeSpan.FromSeconds(2));
        Assert.Equal(222, (int)(await second.Json("status"))["max_connections"]);
    }

    [Theory]
    [InlineData("")]
    [InlineData("precious")]
    public async Task A_file_in_the_sockets_place_is_never_removed(string content)
    {
        var file = scratch.Write("file", content);
        var error = await Assert.ThrowsAsync<InputException>(() => TestDaemon.Start("--status-socket", file));
        Assert.EndsWith("something that is not a socket has that name", error.Message);
        Assert.Equal(content, File.ReadAllText(file));
    }

    [Theory]
    [InlineData("nonsense\n", "invalid")]
    [InlineData("{\"protocol\":2}\n", "another version")]
    public async Task A_request_that_cannot_be_read_gets_an_error(string request, string error)
    {
        await using var daemon = await TestDaemon.Start();
        using var socket = SocketPath.NewSocket();
        await socket.ConnectAsync(new UnixDomainSocketEndPoint(daemon.Database + ".sock"));
        await socket.SendAsync(System.Text.Encoding.UTF8.GetBytes(request));
        using var reader = new StreamReader(new NetworkStream(socket));
        Assert.Matches($"\"error\":\"[^\"]*{error}", await reader.ReadToEndAsync());
    }
}
