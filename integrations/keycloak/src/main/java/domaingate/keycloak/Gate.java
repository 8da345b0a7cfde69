package domaingate.keycloak;

import java.util.Optional;
import org.keycloak.common.util.Time;
import org.keycloak.events.Details;
import org.keycloak.events.Errors;
import org.keycloak.events.EventBuilder;
import org.keycloak.events.EventType;
import org.keycloak.models.AuthenticatedClientSessionModel;
import org.keycloak.models.ClientModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.sessions.AuthenticationSessionModel;

/**
 * Asks the sidecar once for each login, however many hooks and requests the login passes. An answer
 * is kept for the rest of the request, and in a client note for the login's next requests. It is
 * used again only for the same question, and only for as long as an authorization code lasts.
 */
final class Gate {
  private static final String NOTE = "domaingate.answer";
  private static final int LONGEST_KEPT_SECONDS = 60;

  record Remembered(Question question, Answer answer, long until) {}

  private Gate() {}

  /** Decides a login in progress. */
  static Answer decide(KeycloakSession session, AuthenticationSessionModel login) {
    Addresses.verifyByResetLink(session, login);
    Remembered result =
        decide(
            session,
            login.getAuthenticatedUser(),
            login.getClient(),
            Proofs.ofLogin(session, login),
            login.getClientNote(NOTE));
    login.setClientNote(NOTE, Notes.write(result));
    return result.answer();
  }

  /**
   * Decides the last step of a login, whose earlier answer Keycloak has copied to the client
   * session.
   */
  static Answer decideEndOfLogin(
      KeycloakSession session, AuthenticatedClientSessionModel clientSession) {
    UserSessionModel userSession = clientSession.getUserSession();
    Proof proof = Proofs.ofSession(session, userSession);
    return decide(
            session,
            userSession.getUser(),
            clientSession.getClient(),
            proof,
            clientSession.getNote(NOTE))
        .answer();
  }

  /** Decides a further use of a session, without regard to earlier requests. */
  static Answer decideAnew(
      KeycloakSession session, UserSessionModel userSession, ClientModel client) {
    return decideAnew(
        session, userSession.getUser(), client, Proofs.ofSession(session, userSession));
  }

  static Answer decideAnew(
      KeycloakSession session, UserModel user, ClientModel client, Proof proof) {
    return decide(session, user, client, proof, null).answer();
  }

  /** Lets a person who reloads a refusal be asked about again. */
  static void forget(AuthenticationSessionModel login) {
    login.removeClientNote(NOTE);
  }

  /**
   * Whether a hook has let this user through in this request. A null id, from an event that names
   * nobody, matches any.
   */
  static boolean hasAllowed(KeycloakSession session, String userId) {
    Remembered last = session.getAttribute(NOTE, Remembered.class);
    return last != null
        && last.answer().allowed()
        && (userId == null || userId.equals(last.question().accountId()));
  }

  private static Remembered decide(
      KeycloakSession session, UserModel user, ClientModel client, Proof proof, String note) {
    // A service account is an application, which no domain's policy is about.
    boolean exempt = user.getServiceAccountClientLink() != null;
    Question question = Question.about(session, user, client, proof);
    long now = Time.currentTimeMillis();
    int seconds =
        Math.min(session.getContext().getRealm().getAccessCodeLifespan(), LONGEST_KEPT_SECONDS);
    Remembered result =
        Optional.ofNullable(session.getAttribute(NOTE, Remembered.class))
            .or(() -> Notes.read(note, Remembered.class).filter(earlier -> now < earlier.until()))
            .filter(earlier -> earlier.question().equals(question))
            .orElseGet(
                () ->
                    new Remembered(
                        question,
                        exempt ? Answer.ALLOWED : ask(session, question),
                        now + seconds * 1000L));
    session.setAttribute(NOTE, result);
    return result;
  }

  private static Answer ask(KeycloakSession session, Question question) {
    Answer answer = Sidecar.evaluate(question);
    if (!answer.allowed()) {
      new EventBuilder(
              session.getContext().getRealm(), session, session.getContext().getConnection())
          .event(EventType.LOGIN)
          .user(question.accountId())
          .client(question.applicationId())
          .detail(Details.REASON, answer.reason())
          .detail("decision_id", answer.decisionId())
          .error(Errors.ACCESS_DENIED);
    }
    return answer;
  }
}
