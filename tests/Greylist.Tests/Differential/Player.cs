using System.Net.Security;
using System.Text;

namespace Greylist.Tests.Differential;

/// <summary>Plays a behaviour on one connection, and stops at the first refusal as a real client would.</summary>
/// <param name="tag">Goes into a header, by which the delivered message is found.</param>
internal sealed class Player(Behaviour behaviour, string from, string to, string tag)
{
    private Sender sender;
    private string offer = "";

    /// <summary>The first refusal, or else the last acknowledgement. A lost connection counts as 421.</summary>
    public async Task<string> Play(int port, string client)
    {
        using (sender = await Sender.Connect(port, client))
        {
            var reply = await Read();
            if (Agrees(reply))
                reply = await Introduce();
            for (var number = 1; number <= behaviour.Messages && Agrees(reply); number++)
                reply = await Deliver(number);
            return reply;
        }
    }

    private static bool Agrees(string reply) => reply is ['2' or '3', ..];

    private async Task<string> Introduce()
    {
        if (behaviour.Hello is not null && !Agrees(offer = await Ask(behaviour.Hello)))
            return offer;
        if (behaviour.UsesTls)
        {
            await sender.Expect("STARTTLS", "220");
            await sender.Handshake(new SslClientAuthenticationOptions
            {
                TargetHost = "mx.example.org",
                ClientCertificates = behaviour.Certificate is null ? null : [behaviour.Certificate.WithKey()],
            });
            if (!Agrees(offer = await Ask(behaviour.Hello)))
                return offer;
        }
        foreach (var command in behaviour.Chatter)
            await Ask(command);
        if (!behaviour.LogsIn || !(behaviour.Insists || offer.Contains("AUTH")))
            return "250";
        return await Ask("AUTH PLAIN") is var challenge && Agrees(challenge) ? await Ask(LoginService.Credentials) : challenge;
    }

    private async Task<string> Deliver(int number)
    {
        var chunks = behaviour.Chunks && (behaviour.Insists || offer.Contains("CHUNKING"));
        string[] commands = [behaviour.Mail, behaviour.Rcpt, .. chunks ? (string[])[] : ["DATA"]];
        if (behaviour.Pipelines)
            await sender.Send(string.Concat(commands.Select(Spelled)));
        foreach (var command in commands)
        {
            if ((behaviour.Pipelines ? await Read() : await Ask(command)) is var reply && !Agrees(reply))
                return reply;
        }

        var message = string.Join(behaviour.LineEnd, $"X-Play: {tag}", $"Subject: number {number}", "", behaviour.Body);
        if (chunks)
        {
            await sender.Send($"BDAT 9\r\n{message[..9]}");
            if (await Read() is var reply && !Agrees(reply))
                return reply;
            message = $"BDAT {message.Length - 12} LAST\r\n{message[9..^3]}";
        }
        await sender.Send(Encoding.Latin1.GetBytes(message));
        return await Read();
    }

    private string Spelled(string command) => command.Replace("{from}", from).Replace("{to}", to) + behaviour.LineEnd;

    private async Task<string> Ask(string command)
    {
        await sender.Send(Spelled(command));
        return await Read();
    }

    private async Task<string> Read() => await sender.Read() ?? "421 (the connection was closed)";
}
